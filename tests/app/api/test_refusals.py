"""Bad requests get a 4xx that names the cause, and leave nothing stored."""

import numpy as np
import pytest

from tests.helpers import SMALL, finish, npy, post, refusal, stored, submit

SERVICES = ["team"]


def with_entry(value):
    X = SMALL.copy()
    X[7, 3] = value
    return X


def lying_header():
    return npy(SMALL).replace(b"(75, 16), }" + b" " * 8, b"(7500000000, 16), }")


BAD = {
    "all missing": (SMALL * np.nan, {}, "Every entry of the array is missing"),
    "missing as text": (SMALL, {"missing": "none"}, "has only numbers"),
    "infinity": (with_entry(-np.inf), {}, "at row 7, column 3"),
    "complex": (SMALL * 1j, {}, "complex"),
    "objects": (SMALL.astype(object), {}, "never unpickled"),
    "text": (SMALL.astype(str), {}, "text"),
    "1-D": (SMALL[0], {}, "1-D"),
    "empty array": (SMALL[:0], {}, "empty"),
    "empty file": (b"", {}, "empty"),
    "truncated": (npy(SMALL)[:-9], {}, "truncated"),
    "lying header": (lying_header(), {}, "header"),
    "a picture": (b"\x89PNG\r\n\x1a\n" + bytes(99), {}, "is corrupt"),
    "mu 0": (SMALL, {"mu": 0}, "mu must be"),
    "mu negative": (SMALL, {"mu": -1}, "mu must be"),
    "mu NaN": (SMALL, {"mu": "nan"}, "mu must be"),
    "too many clusters": (SMALL, {"n_clusters": 76}, "only 75 samples"),
    "typo": (SMALL, {"n_cluster": 3}, "'n_cluster'"),
    "two sources": (SMALL, {"dataset_id": "x"}, "not both"),
    "time_limit": (SMALL, {"time_limit": 1e9}, "at most 21600"),
    "no room for n x n": (np.ones((300_000, 1), bool), {"solver": "adm"}, "solver=ladmap"),
    "unscalable affinity": (np.ones((6000, 1), bool), {"affinity": "abs"}, "affinity=knn"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_job_is_named_and_not_stored(service, name):
    content, options, cause = BAD[name]
    before, answer = stored(service), post(service, "/v1/jobs", content, **options)
    assert cause in refusal(answer, 422)
    assert stored(service) == before


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "cause"),
    [
        ("POST", "/v1/jobs", '{"dataset_id": "x", "mu": NaN}', 422, "mu must be"),
        ("POST", "/v1/jobs", '{"dataset_id": "x", "mu": 1, "mu": 2}', 422, "more than once"),
        ("POST", "/v1/jobs", '{"dataset_id": "a\\u0000\\ud800"}', 404, "No such dataset"),
        ("POST", "/v1/jobs", "[", 400, "not a JSON object"),
        ("POST", "/v1/jobs", "{}", 422, "`file`"),
        ("GET", "/v1/jobs/a%00'--", None, 404, "No such job"),
        ("GET", "/v1/jobs?statsu=failed", None, 422, "'statsu'"),
        ("GET", "/v1/jobs?limit=1001", None, 422, "at most 1000"),
        ("GET", "/v1/jobs?cursor=x", None, 422, "cursor"),
        ("GET", "/v2", None, 404, "/docs"),
        ("PUT", "/v1/jobs", None, 405, "/docs"),
    ],
)
def test_every_error_is_a_problem_document(service, method, path, body, status, cause):
    assert cause in refusal(service.http.request(method, path, content=body), status)


def test_a_name_stays_text_in_the_database_and_the_logs(service):
    name = "'); DROP TABLE jobs;--\nforged line <b>é"
    job = finish(service, submit(service, name=name, mu=1, n_clusters=3))
    assert job["dataset"]["name"] == name
    assert "\nforged line" not in service.logs()
