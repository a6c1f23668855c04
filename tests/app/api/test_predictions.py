"""New samples are read as their job's file was, and answers are strict JSON."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file

from ladmap import Client
from tests.app.readers import writers as w
from tests.helpers import SMALL, SMALL_TRUTH, post, result, submit

SERVICES = ["team"]


def libsvm(X):
    return w.saved(lambda file: dump_svmlight_file(X, np.ones(len(X)), file, zero_based=True))


def predicted(service, job_id, content):
    return post(service, f"/v1/jobs/{job_id}/predict", content).json()


def test_libsvm_keeps_its_first_index_and_the_client_passes_on_warnings(embedded, tmp_path):
    X = np.c_[np.eye(75, 1) / 10, SMALL]
    labels = result(embedded, job_id := submit(embedded, libsvm(X), n_clusters=3))["labels"]
    (path := tmp_path / "new").write_bytes(libsvm(np.c_[X, np.ones(75)][1:]))
    with Client(embedded.url) as client, pytest.warns(UserWarning, match="features") as said:
        assert client.predict(job_id, path)[0].tolist() == labels[1:]
    assert "Left out 74 entries" in str(said[-1].message)


def test_options_of_the_upload_hold_for_new_samples_where_they_fit(embedded):
    table = pd.DataFrame(np.c_[SMALL_TRUTH, SMALL])
    table.iloc[0, 3] = -9999
    content, bare = (
        x.to_csv(index=False, header=False).encode() for x in (table, table.iloc[:, 1:])
    )
    job_id = submit(embedded, content, n_clusters=3, labels_variable=1, missing=-9999)
    labels = result(embedded, job_id)["labels"]
    for new in (content, bare):
        answer = predicted(embedded, job_id, new)
        assert (answer["labels"], answer["residuals"][0] < 1) == (labels, True)
    layered = w.h5ad(SMALL)
    labels = result(embedded, job_id := submit(embedded, layered, variable="X_pca"))["labels"]
    assert len(predicted(embedded, job_id, layered)["labels"]) == len(labels)


def test_samples_with_no_true_label_are_left_out_of_the_scores(embedded):
    truth = json.dumps([None, *SMALL_TRUTH[1:].tolist()])
    found = result(embedded, submit(embedded, true_labels=truth, n_clusters="from_labels"))
    assert (found["scores"]["accuracy"], found["warning_codes"]) == (1, ["unlabelled"])


@pytest.mark.parametrize("size", [0, 1e-300, 4e307])
def test_no_answer_holds_nan_or_infinity(service, size):
    result(service, job_id := submit(service, SMALL * size, n_clusters=3))
    pictures = "view", "map", "affinity", "outliers", "clusters", "samples/0"
    routes = ["", "/result", "/trace", "/questions", *(f"/pictures/{name}" for name in pictures)]
    answers = [service.http.get(f"/v1/jobs/{job_id}{route}") for route in routes]
    for answer in (*answers, post(service, f"/v1/jobs/{job_id}/predict", SMALL * 4e307)):
        assert answer.is_success, answer.url
        json.loads(answer.text, parse_constant=pytest.fail)
