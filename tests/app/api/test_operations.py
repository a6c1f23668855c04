"""Metrics, logs, migrations, repeated writes and pruning."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import update

from app.store import leases
from app.store.tables import Base, Job
from benchmarks.servers import until
from solver import solve_lrr
from tests.helpers import SMALL, administer, cancel, finish, get, post, stored, submit


def metric(service, name, **labels):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


@pytest.mark.on_both_databases
def test_metrics_and_logs_follow_a_job(service):
    def counts():
        accepted = metric(service, "ladmap_http_requests_total", route="/v1/jobs", status="202")
        return np.array([accepted, metric(service, "ladmap_jobs", status="succeeded")])

    before = counts()
    job_id = finish(service, submit(service))["id"]
    assert (counts() - before).tolist() == [1, 1]
    assert metric(service, "ladmap_workers") == 1
    until(lambda: service.logs().count(job_id) >= 3, "the log lines")
    events = {json.loads(line)["event"] for line in service.logs().splitlines() if job_id in line}
    assert events == {"job accepted", "job started", "job succeeded"}


@pytest.mark.parametrize("kind", ["embedded", "team"])
def test_migrations_run_at_once_give_the_schema_of_the_models(deploy, kind):
    with deploy(kind) as service, ThreadPoolExecutor() as pool:
        runs = list(pool.map(service.run, ["migrate"] * 3))
        assert [run.returncode for run in runs] == [0] * 3, runs
        with service.db.engine.begin() as connection:
            context = MigrationContext.configure(connection, opts={"compare_server_default": True})
            assert compare_metadata(context, Base.metadata) == []
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
        assert "from a newer ladmap" in service.run("migrate").stderr


@pytest.mark.parametrize("kind", ["embedded", "team"])
def test_trace_rows_sent_again_after_a_lost_answer_are_stored_once(deploy, kind):
    rows = solve_lrr(SMALL, 0.1, tol=1e-8).trace
    with deploy(kind) as service:
        job_id = submit(service.start_api())
        lease = leases.claim_next(service.db, "worker", 2**62, 60)
        lease.renew(rows[:2], {})
        lease.renew(rows, {})
        kept = get(service, job_id, "/trace")["items"]
        assert [row["objective"] for row in kept] == [row.objective for row in rows]


@pytest.mark.parametrize("kind", ["embedded", "team"])
def test_prune_deletes_only_what_is_old_and_finished(deploy, kind):
    with deploy(kind) as service:
        service.start_api()
        old, recent, queued = (
            submit(service, np.ones((1000, 2000))),
            submit(service),
            submit(service),
        )
        post(service, "/v1/datasets", np.eye(3))
        cancel(service, old), cancel(service, recent)
        with service.db.write() as session:
            session.execute(update(Job).values(created_at=1))
            session.execute(update(Job).filter_by(id=old).values(finished_at=2))
        assert "Deleted 0 job(s)" in administer(service, "prune")
        assert "Deleted 1 job(s) and 0" in administer(service, "prune", "--older-than=30")
        assert stored(service) == {"datasets": 3, "jobs": 2, "results": 0, "blobs": 3, "chunks": 3}
        assert get(service, queued)["status"] == "queued"
        if kind == "embedded":
            assert sum(file.stat().st_size for file in service.folder.glob("data/*")) < 2e6
