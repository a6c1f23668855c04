"""A job of a few parts for each pass. `python -m benchmarks.service` has the large ones."""

import json

import numpy as np
import pytest
from sqlalchemy import func, select

import ladmap
from app.store import keys, parts
from app.store.tables import Part
from benchmarks.servers import until
from solver.synthetic import noisy_subspaces
from tests.helpers import SMALL, cancel, finish, get, result, submit

pytestmark = [pytest.mark.xdist_group("production"), pytest.mark.slow]
OPTIONS = {"n_clusters": 4, "affinity": "cosine", "mu": 0.002}


@pytest.fixture(scope="module")
def tall():
    X = noisy_subspaces([60_000] * 4, 72, 3, 0.02).X.astype(np.float32)
    return X, ladmap.cluster(X, **OPTIONS)


def started(service, client, X):
    np.save(service.source / "X.npy", X)
    return client.submit(service.source.as_uri(), **OPTIONS).id


def events(worker, job_id):
    lines = (line for line in worker.log.read_text().splitlines() if job_id in line)
    return [json.loads(line)["event"] for line in lines]


def parts_under_way(service):
    with service.db.read() as session:
        taken = Part.taken_at.is_not(None), Part.result_id.is_(None)
        return session.scalar(select(func.count()).where(*taken))


def test_the_answer_is_that_of_one_process_though_a_helper_dies(production, client, tall):
    X, alone = tall
    job_id = started(production, client, X)
    helper = until(
        lambda: next((x for x in production.workers if "part done" in events(x, job_id)), None),
        "a part to be done",
    )
    until(lambda: get(production, job_id)["progress"]["stage"] == "describing", "the votes")
    until(lambda: parts_under_way(production) > 1, "both to vote")
    helper.kill()
    helper.start()
    found = client.wait(job_id)
    assert (client.job(job_id).attempts, found.objective) == (1, alone.objective)
    assert found.clusters == alone.clusters
    for name in ("level_labels", "confidence", "outlier_scores"):
        np.testing.assert_array_equal(getattr(found, name), getattr(alone, name))
    assert "part left to its owner" not in production.logs()
    brief = get(production, job_id, "/result", labels=False)
    assert brief == {
        x: y for x, y in result(production, job_id).items() if x not in ("labels", "names")
    }


def test_small_jobs_and_revisions_pass_large_ones_and_cancelling_stops_all(
    production, client, tall
):
    small = finish(production, submit(production, SMALL, n_clusters=3))["id"]
    np.save(production.source / "X.npy", tall[0])
    dataset = client.upload(production.source.as_uri())
    large = [client.submit(dataset).id for _ in production.workers]
    until(lambda: {get(production, x)["status"] for x in large} == {"running"}, "both to start")
    other = {"Authorization": f"Bearer {keys.create(production.db, 'other')[1]}"}
    theirs = submit(production, mu=1, headers=other)
    assert client.revise(small, merge=[["0", "1"]]).n_clusters == 2
    assert production.http.get(f"/v1/jobs/{theirs}?wait=60", headers=other).json()["finished_at"]
    assert [cancel(production, each).status_code for each in large] == [200, 200]
    assert parts.count_open(production.db) == 0
