"""A job and its revisions as one piece of work."""

import uuid

import numpy as np
import pytest

from tests.helpers import SMALL, SMALL_TRUTH, finish, get, refusal, result, revise, submit

SERVICES = ["team"]


def revised(service, job_id, **edits):
    answer = revise(service, job_id, **edits)
    assert answer.status_code == 202, answer.text
    assert finish(service, answer.json()["id"])["status"] == "succeeded", service.logs()
    return answer.json()["id"]


def listed(service, **query):
    return [job["id"] for job in service.http.get("/v1/jobs", params=query).json()["items"]]


def first_job(service, **options):
    job_id = submit(service, **{"n_clusters": 3} | options)
    result(service, job_id)
    return job_id


@pytest.mark.on_both_databases
def test_one_job_of_a_family_is_current_through_undo_and_deletion(service):
    root, other = first_job(service), first_job(service)
    second = revised(service, root, names={"0": "Ann"})
    third = revised(service, second, merge=[["1", "2"]])
    assert listed(service, root_id=root) == [third, second, root]
    assert listed(service, root_id=root, current=True) == [third]
    assert get(service, third)["change"] == "Merged '1', '2'"

    assert service.http.post(f"/v1/jobs/{second}/current").json()["is_current"]
    branch = revised(service, second, assign={"Bob": [3]})
    service.http.delete(f"/v1/jobs/{branch}")
    assert listed(service, root_id=root, current=True) == [second]
    service.http.delete(f"/v1/jobs/{root}")
    assert listed(service, root_id=root, current=False) == [third]

    dataset = get(service, third)["dataset"]["id"]
    assert service.http.delete(f"/v1/jobs/{third}?family=true").status_code == 204
    assert listed(service, root_id=root) == []
    assert service.http.get(f"/v1/datasets/{dataset}").status_code == 404
    assert get(service, other)["is_current"]


@pytest.mark.on_both_databases
def test_an_edit_of_work_that_has_changed_is_refused_but_a_repeat_is_not(service):
    root, once = first_job(service), {"Idempotency-Key": uuid.uuid4().hex}
    made = revise(service, root, once, names={"0": "Ann"}, if_current=root).json()["id"]
    stale = revise(service, root, names={"0": "Bob"}, if_current=root)
    refusal(stale, 409, "not_current")
    assert stale.json()["latest_id"] == made
    finish(service, made)
    assert revise(service, root, once, names={"0": "Ann"}, if_current=root).json()["id"] == made


@pytest.mark.on_both_databases
def test_a_search_takes_its_text_literally(service):
    word = uuid.uuid4().hex
    odd, plain = (first_job(service, name=f"{word}{rest}") for rest in ("%_É'", "ABC"))
    assert listed(service, q=word.upper()) == [plain, odd]
    assert listed(service, q=f"{word}%_É'") == [odd]
    assert listed(service, q=f"{word}_") == listed(service, q="\0") == []


def test_a_new_job_takes_over_the_labels_of_an_earlier_one(service):
    root = first_job(service, true_labels=SMALL_TRUTH.tolist())
    answered = revised(service, root, known_labels={"0": "Ann"})
    again = result(service, submit(service, labels_from=answered, n_clusters="from_labels"))
    assert (again["options"]["known_labels"], again["scores"]["accuracy"]) == ({"0": "Ann"}, 1)
    body = {"dataset_id": get(service, submit(service, SMALL[:40]), wait=60)["dataset"]["id"]}
    answer = service.http.post("/v1/jobs", json=body | {"labels_from": root})
    refusal(answer, 422, "different_datasets")


def test_compare_names_the_clusters_and_counts_the_noise(service):
    X = np.vstack([SMALL, np.random.default_rng(0).standard_normal((6, SMALL.shape[1]))])
    noisy = first_job(service, content=X, allow_noise=True)
    named = revised(service, first_job(service, content=X), names={"0": "Ann"})
    table = get(service, noisy, f"/compare/{named}")
    assert (table["rows"][-1], np.sum(table["counts"])) == (-1, len(X))
    assert "Ann" in table["columns"]
    assert table["ari"] < 1
