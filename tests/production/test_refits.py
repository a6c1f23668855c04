import numpy as np
import pytest

from app.store import keys
from tests.helpers import SMALL, names_of, post, refusal, submit

pytestmark = pytest.mark.xdist_group("production")


def test_a_refit_keeps_the_names_of_a_job_that_is_deleted_while_it_waits(production, client):
    first = client.revise(client.cluster(SMALL, n_clusters=3).job_id, names={"1": "night shift"})
    order = np.random.default_rng(1).permutation(len(SMALL))
    wider = post(production, "/v1/jobs", np.c_[SMALL, SMALL], follows=first.job_id)
    assert "32 features" in refusal(wider, 422, "different_features")
    refusal(post(production, "/v1/jobs", SMALL, follows="0" * 32), 404)
    keys.set_limits(production.db, production.key_id, max_running=0)
    job = client.submit(SMALL[order], n_clusters=3, follows=first)
    refusal(post(production, "/v1/jobs", SMALL, follows=submit(production)), 409)
    assert production.http.delete(f"/v1/jobs/{first.job_id}?family=true").is_success
    keys.set_limits(production.db, production.key_id, max_running=None)
    second = client.wait(job.id)
    assert job.options["follows"] == first.job_id
    assert dict(second.changes) == {"kept": ["0", "night shift", "2"], "new": [], "gone": []}
    np.testing.assert_array_equal(names_of(second), names_of(first)[order])
    assert "night shift" in production.http.get(f"/v1/jobs/{job.id}/labels.csv").text
    merged = client.revise(job.id, merge=[["night shift", "0"]])
    assert dict(zip(merged.cluster_names, merged.cluster_ids, strict=True)) == {
        "night shift": 1,
        "2": 2,
    }
    assert merged.changes is None
