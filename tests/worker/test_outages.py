"""A database that freezes or goes away, a machine that sleeps, and unusual servers."""

import signal
import subprocess
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
import redis

from app.runtime.broker import QUEUE, Broker, queue_for
from app.runtime.settings import Settings
from app.store import leases, workers
from benchmarks.deployment import Deployment
from benchmarks.servers import Process, free_port, until
from tests.helpers import (
    ENDLESS,
    SMALL,
    STUBBORN,
    cancel,
    get,
    post,
    refusal,
    result,
    running,
    submit,
)
from tests.worker.conftest import SHORT_LEASE
from worker.sweep import Sweeper

pytestmark = pytest.mark.xdist_group("fragile")


def freeze(*processes):
    for process in processes:
        process.signal_all(signal.SIGSTOP)
    return lambda: [process.signal_all(signal.SIGCONT) for process in processes]


def stop(postgres):
    postgres.process.stop(signal.SIGINT)
    return postgres.start


@pytest.mark.parametrize("fault", ["stopped", "frozen", "asleep"])
def test_a_pause_longer_than_a_lease_costs_a_job_no_attempt(fragile, fault):
    job_id = running(fragile, submit(fragile, STUBBORN, **ENDLESS))
    first_rows = get(fragile, job_id, "/trace", limit=1)["items"]
    (pool,), others = fragile.pool(), [fragile.api, *fragile.workers] if fault == "asleep" else []
    end = (
        stop(fragile.postgres) if fault == "stopped" else freeze(fragile.postgres.process, *others)
    )
    pool.suspend()
    time.sleep(SHORT_LEASE)  # This is the fault itself: the lease must run out.
    end()
    pool.suspend()  # The sweep is heard first, as it may be.
    time.sleep(SHORT_LEASE / 3)
    pool.resume()

    def iteration():
        return get(fragile, job_id)["progress"]["iteration"]

    fragile.wait_for("/readyz")
    reached = iteration()
    until(lambda: iteration() > reached, "the lease to be renewed")
    job = cancel(fragile, job_id).json()
    assert (job["attempts"], get(fragile, job_id, "/trace", limit=1)["items"]) == (1, first_rows)


def test_a_lost_job_is_taken_back_though_no_worker_lives_a_whole_lease(fragile):
    urls = {
        "database_url": fragile.postgres.new_database(),
        "broker_url": fragile.settings["broker_url"][:-1] + "2",
    }
    with Deployment(lease_seconds=SHORT_LEASE, **urls) as service:
        job_id = submit(service.start_api())
        leases.claim_next(service.db, "a dead one", 2**40, SHORT_LEASE)

        def is_queued_after_a_new_workers_first_beat():
            sweeper = Sweeper(Settings(**service.settings), uuid.uuid4().hex, 2**40, 1)
            sweeper._beat()
            sweeper._db.engine.dispose()
            return get(service, job_id)["status"] == "queued"

        assert not is_queued_after_a_new_workers_first_beat()
        until(is_queued_after_a_new_workers_first_beat, "the job to be taken back", 30)


def test_a_frozen_database_gets_answers_of_503_and_all_recover(fragile):
    paths = ["/readyz", "/metrics", "/v1/jobs"] * 20
    thaw = freeze(fragile.postgres.process)
    try:
        with ThreadPoolExecutor(len(paths)) as pool:
            answers = pool.map(fragile.http.get, paths)
            assert fragile.http.get("/healthz").is_success
            assert {(x.status_code, x.headers["retry-after"]) for x in answers} == {(503, "2")}
        refusal(post(fragile, "/v1/jobs", SMALL), 503, "database_unavailable")
    finally:
        thaw()
    assert [fragile.http.get(path).status_code for path in paths[:3]] == [200] * 3
    assert result(fragile, submit(fragile))["converged"]


def test_a_small_worker_passes_on_the_wake_up_for_a_large_job(fragile):
    urls = {
        "database_url": fragile.postgres.new_database(),
        "broker_url": fragile.settings["broker_url"][:-1] + "1",
    }
    with Deployment(threads=1, **urls) as service:
        service.start_worker(LADMAP_WORKER_MEMORY_BYTES="1000")
        service.start_api().wait_for("/readyz")
        workers.beat(service.db, "a large one, which has no sweep", 2**40, 20)
        submit(service)
        queues = redis.Redis.from_url(urls["broker_url"])
        until(lambda: queues.llen(queue_for(2**40)), "the wake-up to be passed on", 14)
        assert not queues.llen(QUEUE)


def test_a_database_in_sql_ascii_keeps_any_text(fragile):
    with psycopg.connect(fragile.settings["database_url"], autocommit=True) as connection:
        connection.execute("CREATE DATABASE plain ENCODING 'SQL_ASCII' TEMPLATE template0")
    with Deployment(
        database_url=fragile.settings["database_url"].rpartition("/")[0] + "/plain"
    ) as service:
        job_id = submit(service.start_api(), name="größe 大小", ignore_label="é")
        job = get(service, job_id)
        assert (job["dataset"]["name"], job["options"]["ignore_label"]) == ("größe 大小", "é")


def test_rediss_verifies_the_certificate_unless_told_not_to(require, tmp_path):
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    make = [require("openssl"), "req", "-x509", "-nodes", "-newkey", "rsa:2048", *subject]
    subprocess.run(
        [*make, "-keyout", "key", "-out", "cert"], cwd=tmp_path, check=True, capture_output=True
    )
    port, files = free_port(), ["--tls-cert-file", "cert", "--tls-key-file", "key"]
    listen = [
        "--bind",
        "127.0.0.1",
        "--port",
        "0",
        "--tls-port",
        str(port),
        "--tls-auth-clients",
        "no",
    ]
    server = Process([require("redis-server"), *listen, *files], tmp_path / "log", cwd=tmp_path)

    def length(query):
        return Broker(Settings(broker_url=f"rediss://127.0.0.1:{port}/0{query}")).length()

    try:
        until(lambda: "Ready to accept" in server.log.read_text(), "Redis")
        assert length(f"?ssl_ca_certs={tmp_path}/cert") == length("?ssl_cert_reqs=none") == 0
        with pytest.raises(Exception, match="CERTIFICATE_VERIFY_FAILED"):
            length("")
    finally:
        server.kill()
