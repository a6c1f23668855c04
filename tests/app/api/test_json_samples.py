"""New samples as JSON, and the current revision of a family."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import SMALL, SMALL_TRUTH, finish, post, result, submit

SERVICES = ["embedded"]

TABLE = pd.DataFrame(
    {
        "spend": 1000 * SMALL_TRUTH + 50 * SMALL[:, 0] + 0.5,
        "visits": 9 * (SMALL_TRUTH == 1) + SMALL[:, 1],
        "plan": np.array(["free", "pro", "team"])[SMALL_TRUTH],
    }
)
JOBS = {}


def job_on(service, kind):
    """Each kind is clustered once, and its labels come with its id."""
    if kind not in JOBS:
        content, options = {
            "matrix": (SMALL, {}),
            "table": (TABLE.to_csv(index=False).encode(), {"categories": "all"}),
            "numbers": (TABLE[["spend", "visits"]].to_csv(index=False).encode(), {}),
        }[kind]
        job_id = submit(service, content, n_clusters=3, **options)
        JOBS[kind] = job_id, result(service, job_id)["labels"]
    return JOBS[kind]


def predict(service, job_id, samples, **query):
    return service.http.post(f"/v1/jobs/{job_id}/predict", json={"samples": samples}, params=query)


def test_lists_with_nulls_get_the_answer_that_a_file_gets(service):
    (job_id, labels), X = job_on(service, "matrix"), SMALL[:9].copy()
    X[2, 5] = np.nan
    answer = predict(service, job_id, np.where(np.isnan(X), None, X).tolist()).json()
    assert (answer["labels"], answer["job_id"]) == (labels[:9], job_id)
    assert answer["novelty"] == post(service, f"/v1/jobs/{job_id}/predict", X).json()["novelty"]


@pytest.mark.parametrize("kind", ["table", "numbers"])
def test_objects_go_by_their_keys_in_any_order_and_one_at_a_time(service, kind):
    job_id, labels = job_on(service, kind)
    rows = TABLE.iloc[:6, ::-1].assign(note="unused").to_dict("records")
    assert predict(service, job_id, rows).json()["labels"] == labels[:6]
    assert [predict(service, job_id, [x]).json()["labels"][0] for x in rows] == labels[:6]
    assert predict(service, job_id, [rows[0] | {"visits": None}]).json()["labels"] == labels[:1]


def test_texts_are_predicted(service):
    texts = [f"{x} number {i} is here" for i in range(15) for x in ("bread oven", "bank loan")]
    content = pd.DataFrame({"body": texts}).to_csv(index=False).encode()
    job_id = submit(service, content, n_clusters=2, text_column="body", features="raw")
    labels = result(service, job_id)["labels"]
    for samples in (["a bread oven", "my loan"], [{"body": "a bread oven"}, {"body": "my loan"}]):
        assert predict(service, job_id, samples).json()["labels"] == labels[:2]


@pytest.mark.parametrize(
    ("kind", "samples", "said"),
    [
        ("matrix", [], "must be a list"),
        ("matrix", None, "must be a list"),
        ("matrix", [1.5, 2], "One sample of two"),
        ("matrix", [[1, 2], [3]], "Sample 1 has 1 entries"),
        ("matrix", [[1, "2"]], "other than numbers"),
        ("matrix", [[1, 2]], "fitted on 16"),
        ("matrix", [[10**400] * 16], "too large"),
        ("matrix", ["a text"], "fitted on numbers"),
        ("matrix", [{"a": 1}], "Send lists"),
        ("numbers", [{"cost": 1, "days": 2}], "begin with 'spend'"),
        ("numbers", [{"spend": 1, "vists": 2}], "lack 'visits'"),
        ("numbers", [{"spend": "much", "visits": 2}], "spend"),
    ],
)
def test_samples_that_do_not_fit_are_refused_with_the_cause(service, kind, samples, said):
    answer = predict(service, job_on(service, kind)[0], samples)
    assert answer.status_code == 422, answer.text
    assert said in answer.json()["detail"]


def test_a_bare_list_is_one_sample_and_one_object_is_no_dataset(service):
    job_id, labels = job_on(service, "matrix")
    answer = service.http.post(f"/v1/jobs/{job_id}/predict", json=SMALL[4].tolist())
    assert answer.json()["labels"] == labels[4:5]
    answer = service.http.post("/v1/datasets", json={"name": "mine", "size": 3})
    assert (answer.status_code, answer.json()["code"]) == (415, "unsupported_format")


def test_current_follows_the_revisions_and_their_undoing(service):
    first, labels = job_on(service, "matrix")
    edits = {"names": {str(labels[0]): "Alice"}}
    second = service.http.post(f"/v1/jobs/{first}/revisions", json=edits).json()["id"]
    finish(service, second)

    def used(job_id, **query):
        answer = predict(service, job_id, SMALL[:1].tolist(), **query).json()
        return answer["job_id"], answer["names"]

    assert used(first, current=True) == (second, ["Alice"])
    assert used(first) == (first, [str(labels[0])])
    by_file = post(service, f"/v1/jobs/{first}/predict?current=true", SMALL)
    assert by_file.json()["job_id"] == second
    service.http.post(f"/v1/jobs/{first}/current")
    assert used(second, current=True)[0] == first


def test_a_status_that_is_given_twice_means_either(service):
    job_id = job_on(service, "matrix")[0]
    for statuses, is_listed in ((["succeeded", "failed"], True), (["failed", "queued"], False)):
        jobs = service.http.get("/v1/jobs", params={"status": statuses}).json()["items"]
        assert (job_id in [job["id"] for job in jobs]) == is_listed
