"""Holes and repairs, from the upload to the downloads."""

import io

import numpy as np

from ladmap import Client
from solver.synthetic import noisy_subspaces
from tests.helpers import SMALL, array, get, post, result, submit

SERVICES = ["team"]
CLEAN, TRUTH, _ = noisy_subspaces([40, 45, 50], 36, 3, 0.01)
HOLES = np.random.default_rng(0).random(CLEAN.shape) < 0.25
HOLES[5] = True


def test_a_marked_value_is_filled_and_comes_back_in_the_uploads_layout(service):
    X = np.where(HOLES, -9999.9, CLEAN * np.r_[1e5, np.ones(35)]).astype(np.float32).T
    options = {"samples": "columns", "missing": -9999.9}
    job_id = submit(service, X, n_clusters=3, true_labels=TRUTH.tolist(), **options)
    found, dataset = result(service, job_id), get(service, job_id)["dataset"]
    assert dataset["n_missing"] == found["repairs"]["missing_entries"] == HOLES.sum()
    assert "are missing" in dataset["warnings"][0]
    assert found["repairs"]["rescaled_features"] == [0]
    assert (found["labels"][5], sum(found["cluster_sizes"])) == (-1, len(CLEAN) - 1)
    assert found["scores"]["accuracy"] == 1
    assert {"empty_samples", "repaired"} <= set(found["warning_codes"])
    repaired = array(service, job_id, "repaired")
    np.testing.assert_allclose(repaired[~HOLES.T], X[~HOLES.T], rtol=1e-9)
    assert np.median(np.abs(repaired.T - CLEAN)[HOLES]) < 0.03
    assert array(service, job_id, "E").shape == X.shape
    archive = np.load(io.BytesIO(service.http.get(f"/v1/jobs/{job_id}/result.npz").content))
    np.testing.assert_array_equal(archive["repaired"], repaired)
    assert (
        post(service, f"/v1/jobs/{job_id}/predict", X, **options).json()["labels"]
        == found["labels"]
    )
    for picture in ("affinity", "outliers"):
        assert get(service, job_id, f"/pictures/{picture}")


def test_with_nothing_to_mend_the_repaired_matrix_is_the_upload(service):
    job_id = submit(service, n_clusters=3)
    assert not any(result(service, job_id)["repairs"].values())
    np.testing.assert_array_equal(array(service, job_id, "repaired"), SMALL)


def test_the_client_sends_a_mask_as_holes(embedded):
    with Client(embedded.url) as client:
        found = client.cluster(np.ma.masked_array(CLEAN, HOLES), n_clusters=3)
    assert found.repairs.missing_entries == HOLES.sum()
    assert found.warning_codes[0] == "reader"
    assert len(found.warning_codes) == len(found.warnings)
