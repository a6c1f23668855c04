import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.store import keys
from ladmap import ServiceError
from tests.helpers import (
    ENDLESS,
    SMALL,
    STUBBORN,
    administer,
    cancel,
    finish,
    get,
    post,
    refusal,
    revise,
    running,
    stored,
    submit,
)

pytestmark = pytest.mark.xdist_group("production")
LARGE = np.random.default_rng(0).standard_normal((1000, 100))


def usage(service):
    return service.http.get("/v1/usage").json()


def test_past_its_bytes_a_key_stores_nothing_until_it_deletes(production, client):
    administer(production, "keys", "update", production.key_id, "--max-bytes=1MB")
    first, twin = (client.upload(LARGE) for _ in range(2))
    job_id = finish(production, submit(production, mu=1))["id"]
    assert LARGE.nbytes < usage(production)["bytes"] < usage(production)["max_bytes"] == 10**6
    before = stored(production)
    for path in ("/v1/datasets", "/v1/jobs"):
        refusal(post(production, path, LARGE + 1), 507, "quota_exceeded")
    np.save(production.source / "X.npy", LARGE + 1)
    with pytest.raises(ServiceError, match="may store"):
        client.upload(production.source.as_uri())
    administer(production, "keys", "update", production.key_id, "--max-bytes=100kB")
    refusal(revise(production, job_id, merge=[["0", "1"]]), 507, "quota_exceeded")
    refusal(production.http.post("/v1/experiments", json={"dataset_ids": [first.id]}), 507)
    assert stored(production) == before
    for dataset in (first, twin):
        client.delete_dataset(dataset.id)
    client.delete(job_id)
    assert usage(production)["bytes"] == 0
    assert client.upload(SMALL)


def test_past_its_running_jobs_a_key_waits_and_others_do_not(production):
    administer(production, "keys", "update", production.key_id, "--max-running=1")
    endless = running(production, submit(production, STUBBORN, **ENDLESS))
    waiting, over = (submit(production, mu=mu) for mu in (1, 2))
    secret = administer(production, "keys", "create", "--max-bytes=1GiB", "--max-running=2")
    other = {"Authorization": f"Bearer {secret}"}
    theirs = submit(production, mu=1, headers=other)
    assert production.http.get(f"/v1/jobs/{theirs}?wait=60", headers=other).json()["finished_at"]
    assert production.http.get("/v1/usage", headers=other).json()["max_bytes"] == 2**30
    limits = {"running": 1, "max_running": 1, "queued": 2, "max_bytes": None}
    assert limits.items() <= usage(production).items()
    assert get(production, waiting)["status"] == "queued"
    # The first one's result takes the key past its bytes, so the second must add nothing.
    keys.set_limits(production.db, production.key_id, max_bytes=usage(production)["bytes"])
    cancel(production, endless)
    assert finish(production, waiting)["status"] == "succeeded"
    assert finish(production, over)["error"]["code"] == "quota_exceeded"
    administer(production, "keys", "update", production.key_id, "--max-running=none")
    assert usage(production)["max_running"] is None


def test_the_metrics_count_waiting_and_running_though_the_job_is_deleted(production, client):
    def totals():
        families = text_string_to_metric_families(production.http.get("/metrics").text)
        found = {x.name: x.value for each in families for x in each.samples}
        names = [
            f"ladmap_job_{x}_seconds_{y}" for x in ("waiting", "running") for y in ("count", "sum")
        ]
        return np.array([found[name] for name in names])

    before, job = totals(), client.job(client.cluster(SMALL, mu=1).job_id)
    client.delete(job.id)
    spans = job.started_at - job.created_at, job.finished_at - job.started_at
    waited, ran = (each.total_seconds() for each in spans)
    np.testing.assert_allclose(totals() - before, [1, waited, 1, ran], atol=1e-3)
