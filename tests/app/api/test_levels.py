import io
from types import SimpleNamespace

import numpy as np

from ladmap import Client, cluster
from solver.synthetic import noisy_subspaces
from tests.helpers import array, assert_nested, post, result, submit

SERVICES = ["team"]
MEMBERS, TRUTH, _ = noisy_subspaces([60] * 3, 30, 3, 0.01)
STRAYS = np.random.default_rng(1).normal(0, MEMBERS.std(), (30, 30))
X = np.r_[MEMBERS, STRAYS, np.full((1, 30), np.nan)]


def test_levels_reach_every_way_out(service):
    job_id = submit(service, MEMBERS)
    found, level_labels = result(service, job_id), array(service, job_id, "level_labels")
    assert_nested([SimpleNamespace(**x) for x in found["levels"]], level_labels, found["labels"])
    assert level_labels.dtype == np.int64
    np.testing.assert_array_equal(level_labels, cluster(MEMBERS).level_labels)
    bundle = np.load(io.BytesIO(service.http.get(f"/v1/jobs/{job_id}/result.npz").content))
    with Client(service.url) as client:
        for each in (bundle["level_labels"], client.result(job_id).level_labels):
            np.testing.assert_array_equal(each, level_labels)


def test_strays_count_as_wrong_and_have_errors_while_an_empty_sample_does_neither(service):
    truth = [*TRUTH.tolist(), *[0] * 31]
    job_id = submit(service, X, allow_noise=True, true_labels=truth)
    found = result(service, job_id)
    assert found["labels"][180:] == [-1] * 31
    assert found["cluster_sizes"] == [60] * 3
    assert found["scores"]["accuracy"] == 180 / 210
    errors = np.linalg.norm(array(service, job_id, "E"), axis=1)
    assert errors[180:210].min() > 0 == errors[210]
    new = post(service, f"/v1/jobs/{job_id}/predict", 2 * X[175:185]).json()["labels"]
    assert new == found["labels"][175:185]
