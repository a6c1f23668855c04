"""What can be had from a succeeded job besides its labels."""

import csv
import io

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from tests.helpers import SMALL, SMALL_TRUTH, array, get, npy, post, refusal, result, submit

SERVICES = ["team"]
NAMES = ["=1+1", 'a "quoted", name', "Ærø", *(f"sample {i}" for i in range(3, len(SMALL)))]


def named_table():
    text = io.StringIO()
    rows = ([name, *row] for name, row in zip(NAMES, SMALL.tolist(), strict=True))
    csv.writer(text).writerows([["name", *(f"x{i}" for i in range(16))], *rows])
    return text.getvalue().encode()


def test_predict_assigns_new_samples_laid_out_as_the_upload_was(service):
    job_id = submit(service, SMALL[:60].T, samples="columns", n_clusters=3)
    label_of = dict(zip(SMALL_TRUTH, result(service, job_id)["labels"], strict=False))
    path = f"/v1/jobs/{job_id}/predict"
    found = post(service, path, SMALL[60:].T).json()
    assert found["labels"] == [label_of[each] for each in SMALL_TRUTH[60:]]
    assert 0 < min(found["residuals"]) <= max(found["residuals"]) < 0.1
    assert post(service, path, SMALL[60:], samples="rows").json() == found
    assert "16" in refusal(post(service, path, SMALL[:5, :7]), 422, "invalid_matrix")


def test_true_labels_score_the_result_and_never_affect_it(service):
    shuffled = np.random.default_rng(0).permutation(SMALL_TRUTH)
    both = io.BytesIO()
    savemat(both, {"fea": SMALL, "gnd": SMALL_TRUTH[:, None] + 1})
    plain = result(service, submit(service))
    in_file = result(service, submit(service, both.getvalue(), labels_variable="gnd"))
    files = {"file": npy(SMALL), "true_labels": npy(shuffled)}
    wrong = result(service, service.http.post("/v1/jobs", files=files).json()["id"])
    assert plain["scores"] is None
    assert in_file["scores"] == pytest.approx({"accuracy": 1, "nmi": 1, "ari": 1})
    assert wrong["scores"]["accuracy"] < 0.6
    assert plain["labels"] == in_file["labels"] == wrong["labels"]
    files["true_labels"] = npy(shuffled[:9])
    assert "75" in refusal(service.http.post("/v1/jobs", files=files), 422, "invalid_labels")


def test_every_download_holds_the_same_result_with_its_names(service):
    job_id = submit(service, named_table(), filename="table.csv")
    found = result(service, job_id)
    table, archive, matlab = (
        service.http.get(f"/v1/jobs/{job_id}/{name}").content
        for name in ("labels.csv", "result.npz", "result.mat")
    )
    rows = list(csv.DictReader(io.StringIO(table.decode("utf-8-sig"))))
    assert [int(row["label"]) for row in rows] == found["labels"]
    assert [row["sample"] for row in rows] == ["'=1+1", *NAMES[1:]]
    archive, matlab = np.load(io.BytesIO(archive)), loadmat(io.BytesIO(matlab), squeeze_me=True)
    assert found["names"] == archive["names"].tolist() == matlab["names"].tolist() == NAMES
    for name in ("labels", "U", "s", "V", "E", "bases", "outlier_scores", "confidence"):
        np.testing.assert_array_equal(archive[name], array(service, job_id, name))
        np.testing.assert_array_equal(matlab[name], archive[name])
    assert archive["trace_objective"][-1] == matlab["objective"] == found["objective"]

    bases = np.split(archive["bases"], np.cumsum(archive["dimensions"])[:-1], axis=1)
    for sample, label in zip(SMALL, found["labels"], strict=True):
        assert np.linalg.norm(sample - bases[label] @ (sample @ bases[label])) < 0.1


def test_a_cube_is_clustered_once_its_sample_axes_are_named(service):
    cube = SMALL.reshape(5, 15, 16)
    assert "sample_axes=0,1" in refusal(post(service, "/v1/jobs", cube), 422)
    job_id = submit(service, cube, sample_axes="0,1")
    assert result(service, job_id)["labels"] == result(service, submit(service))["labels"]
    assert array(service, job_id, "E").shape == cube.shape


def test_pictures_of_many_samples_stay_small(embedded):
    X = np.tile(SMALL, (100, 1)) + 0.001 * np.random.default_rng(0).standard_normal((7500, 16))
    job_id = submit(embedded, X, n_clusters=3, mu=0.01)
    result(embedded, job_id)
    for name in ("affinity", "view", "outliers"):
        answer = embedded.http.get(f"/v1/jobs/{job_id}/pictures/{name}")
        assert answer.status_code == 200
        assert len(answer.content) < 300_000
    assert sum(get(embedded, job_id, "/pictures/outliers")["counts"]) == len(X)
