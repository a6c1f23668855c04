"""Samples on a grid, and true labels as a map."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

from solver.synthetic import regions, scene
from tests.app.readers.writers import png, saved
from tests.helpers import SMALL, array, get, npy, post, refusal, result, submit

SERVICES = ["embedded"]
MAP = regions("fields", 16, 3)[:, :12]
CUBE = scene(MAP, 20, 0.03).X.reshape(16, 12, 20)
TRUTH = np.where(np.random.default_rng(0).random(MAP.shape) < 0.3, 0, MAP + 1).astype(np.uint8)
OPTIONS = {"sample_axes": "0,1", "n_clusters": 3}


def picture(service, job_id, name):
    return np.asarray(Image.open(io.BytesIO(service.http.get(f"/v1/jobs/{job_id}/{name}").content)))


def with_truth(service, truth, **options):
    files = {"file": npy(CUBE), "true_labels": truth}
    return service.http.post("/v1/jobs", files=files, data=OPTIONS | options)


def test_a_scene_comes_back_as_a_map(service):
    content = saved(savemat, {"cube": CUBE, "gt": TRUTH})
    reading = {"variable": "cube", "labels_variable": "gt", **OPTIONS}
    plain, ignoring = (
        submit(service, content, **reading),
        submit(service, content, ignore_label=0, **reading),
    )
    first, found = result(service, plain), result(service, ignoring)
    assert found["labels"] == first["labels"]
    assert first["scores"]["accuracy"] < 0.8 < found["scores"]["accuracy"] == 1
    assert "spatial_unused" in found["warning_codes"]
    assert get(service, plain)["dataset"]["grid"] == [16, 12]
    labels = array(service, ignoring, "label_map")
    np.testing.assert_array_equal(labels, np.reshape(found["labels"], MAP.shape))
    np.testing.assert_array_equal(picture(service, ignoring, "labels.png"), labels)
    np.testing.assert_array_equal(
        picture(service, ignoring, "true_labels.png"), np.where(TRUTH, labels, 255)
    )
    table = get(service, ignoring, "/pictures/confusion")
    assert (sorted(table["columns"]), np.trace(table["counts"])) == (
        ["1", "2", "3"],
        (TRUTH > 0).sum(),
    )
    spectrum = get(service, plain, "/pictures/clusters")["clusters"][1]["mean"]
    np.testing.assert_allclose(spectrum, CUBE[labels == 1].mean(axis=0), rtol=1e-3)


def test_spatial_solves_the_matrix_that_comes_back_as_repaired(service):
    job_id = submit(service, CUBE, spatial="auto", mu=0.05, **OPTIONS)
    found = result(service, job_id)
    assert found["options"]["spatial"] > 1
    assert "spatial_unused" not in found["warning_codes"]
    U, s, V, E, X = (array(service, job_id, name) for name in [*"UsVE", "repaired"])
    X, E = X.reshape(-1, 20), E.reshape(-1, 20)
    np.testing.assert_allclose(E, X - (V * s) @ U.T @ X, atol=1e-12)
    assert s.sum() + 0.05 * np.linalg.norm(E, axis=1).sum() == pytest.approx(found["objective"])


@pytest.mark.parametrize(
    "truth",
    [
        npy(TRUTH),
        png(TRUTH),
        saved(savemat, {"gt": TRUTH.astype(float), "note": 3}),
        saved(np.savetxt, TRUTH, delimiter=","),
        str(TRUTH.tolist()).encode(),
    ],
    ids=["npy", "png", "mat", "csv", "json"],
)
def test_a_true_map_may_come_in_any_form(embedded, truth):
    job = with_truth(embedded, truth, ignore_label=0).json()
    assert result(embedded, job["id"])["scores"]["accuracy"] == 1


def test_a_map_that_does_not_fit_or_is_not_there_is_refused(service):
    assert "16 x 12 map" in refusal(with_truth(service, npy(TRUTH.T)), 422, "invalid_labels")
    assert "leaves no" in refusal(with_truth(service, npy(0 * TRUTH), ignore_label=0), 422)
    assert "odd" in refusal(post(service, "/v1/jobs", SMALL, spatial=2), 422)
    result(service, job_id := submit(service, n_clusters=3))
    for name in ("labels.png", "arrays/label_map.npy"):
        assert "sample_axes" in refusal(
            service.http.get(f"/v1/jobs/{job_id}/{name}"), 404, "no_grid"
        )
