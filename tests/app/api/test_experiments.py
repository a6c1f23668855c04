"""Experiments, through the API and the client."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from app.store import leases
from app.store.tables import Experiment
from ladmap import Client, ServiceError
from tests.helpers import (
    ENDLESS,
    SMALL,
    SMALL_TRUTH,
    STUBBORN,
    administer,
    get,
    post,
    refusal,
    stored,
    submit,
)

SERVICES = ["team"]


def upload(service, X=SMALL, **options):
    return post(service, "/v1/datasets", X, **options).json()["id"]


def start(service, ids, headers=None, **options):
    return service.http.post(
        "/v1/experiments", json={"dataset_ids": ids, "options": options}, headers=headers
    )


@pytest.mark.on_both_databases
def test_each_combination_is_an_ordinary_job_and_a_row(service):
    wrong = np.r_[SMALL_TRUTH[:60], np.zeros(15, int)]
    ids = [
        upload(service, true_labels=y.tolist(), name="=A1")
        for y in (SMALL_TRUTH, SMALL_TRUTH, wrong)
    ]
    answer = start(service, ids, mu=[0.3, 1e300], n_clusters="from_labels")
    assert answer.status_code == 202
    found = service.http.get(answer.headers["location"], params={"wait": 60}).json()
    assert (found["status"], found["counts"]["succeeded"], found["counts"]["failed"]) == (
        "succeeded",
        3,
        3,
    )
    assert [row["job_id"] for row in found["rows"]] == answer.json()["job_ids"]
    row, failed = found["rows"][4:]
    result = get(service, row["job_id"], "/result")
    assert all(
        row[x] == result[x]
        for x in ("mu", "n_clusters", "rank", "objective", "stability", "scores")
    )
    assert get(service, row["job_id"])["outcome"]["scores"] == row["scores"]
    assert (row["dataset"]["id"], row["options"]["n_clusters"]) == (ids[2], 3)
    assert (failed["mu"], failed["error"]["code"]) == (None, "invalid_input")
    good, bad = found["summary"]
    assert good["mean"]["accuracy"] == pytest.approx((2 + row["scores"]["accuracy"]) / 3)
    assert (good["median"]["accuracy"], bad["mean"], bad["options"]["mu"]) == (1, None, 1e300)
    table = pd.read_csv(
        io.BytesIO(service.http.get(f"{answer.headers['location']}/table.csv").content)
    )
    assert table["option_mu"].tolist() == [0.3, 1e300] * 3
    assert set(table["dataset"]) == {"'=A1"}
    refusal(service.http.post(f"{answer.headers['location']}/cancel"), 409, "experiment_finished")


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ({"mu": [1, -1]}, 422, "mu must be"),
        ({"mu": []}, 422, "empty list"),
        ({"mew": 1}, 422, "Unknown option 'mew'"),
        ({"n_clusters": [2, 76]}, 422, "On 'X.npy': n_clusters is 76"),
        ({"n_clusters": "from_labels"}, 422, "needs true labels"),
        ({"seed": [*range(100)], "mu": [*range(1, 100)]}, 422, "LADMAP_MAX_EXPERIMENT_JOBS"),
        ({"ids": ["0" * 32]}, 404, "No such dataset"),
    ],
)
def test_one_bad_combination_makes_no_job(service, options, status, cause):
    ids, options = [upload(service)], dict(options)
    before = stored(service)
    assert cause in refusal(start(service, ids + options.pop("ids", []), **options), status)
    assert stored(service) == before


@pytest.mark.parametrize("kind", ["embedded", "team"])
def test_a_large_one_lets_later_work_in_and_belongs_to_its_key(deploy, kind):
    with deploy(kind) as service:
        service.start_api()
        mine, theirs = (
            {"Authorization": f"Bearer {administer(service, 'keys', 'create')}"} for _ in range(2)
        )
        service.http.headers.update(mine)
        ids, once = [upload(service)], {"Idempotency-Key": "once"}
        large, again = (start(service, ids, once, seed=[*range(1100)]).json() for _ in range(2))
        assert (large["id"], len(large["job_ids"]), large["status"]) == (
            again["id"],
            1100,
            "queued",
        )
        refusal(start(service, ids, once, seed=1), 422, "idempotency_key_reused")
        singles, small = [submit(service), submit(service)], start(service, ids, seed=[1, 2]).json()
        order = [leases.claim_next(service.db, "worker", 2**62, 60).job.id for _ in range(8)]
        assert [each for each in order if each not in large["job_ids"]] == singles + small[
            "job_ids"
        ]

        path = f"/v1/experiments/{large['id']}"
        for method, rest in (
            ("GET", ""),
            ("GET", "/table.csv"),
            ("POST", "/cancel"),
            ("DELETE", ""),
        ):
            refusal(service.http.request(method, path + rest, headers=theirs), 404)
        refusal(start(service, ids, theirs), 404)
        assert service.http.get("/v1/experiments", headers=theirs).json()["items"] == []
        cancelled = service.http.post(f"{path}/cancel").json()
        assert (cancelled["status"], cancelled["counts"]["cancelled"]) == ("cancelled", 1100)
        listed = service.http.get("/v1/experiments", params={"status": "running"}).json()["items"]
        assert [each["id"] for each in listed] == [small["id"]]
        assert service.http.delete(path).status_code == 204
        assert stored(service)["jobs"] == 4


def test_the_client_takes_frames_and_gives_a_table(embedded):
    frame = pd.DataFrame(SMALL, [f"s{i}" for i in range(75)], [*"abcdefghijklmnop"])
    with Client(embedded.url) as client:
        labelled = frame.assign(kind=np.array(["x", "y", "z"])[SMALL_TRUTH])
        found = client.experiment(
            labelled, labels_variable="kind", mu=np.array([0.3, 1]), n_clusters=3
        )
        assert found.to_dataframe()["accuracy"].tolist() == [1, 1]
        result = client.result(found.job_ids[0])
        assert result.names == frame.index.tolist()
        shuffled = frame.iloc[:, ::-1].assign(extra=1.0)
        np.testing.assert_array_equal(client.predict(result.job_id, shuffled)[0], result.labels)
        with pytest.warns(UserWarning, match="lack 1 of the 16 fitted features, such as 'a'"):
            client.predict(result.job_id, shuffled.drop(columns="a"))
        before = stored(embedded)
        with pytest.raises(ServiceError, match="mu must be"):
            client.experiment([SMALL, SMALL], mu=[0])
        assert stored(embedded) == before
        job = client.submit(STUBBORN, **ENDLESS)
        with pytest.raises(ServiceError, match="no result"):
            client.result(job.id)
        client.cancel(job.id)


def test_members_and_features_are_named_and_progress_never_falls(service):
    words = pd.DataFrame(
        np.abs(SMALL) + 5 * np.eye(3, 16)[SMALL_TRUTH],
        [f"s{i}" for i in range(75)],
        [*"abcdefghijklmnop"],
    )
    job_id, seen = submit(service, words.to_csv().encode()), []
    while not seen or seen[-1]["stage"] != "succeeded":
        seen.append(get(service, job_id, wait=0.05)["progress"])
        assert seen[-1]["stage"] != "failed", json.dumps(seen)
    fractions = [each["fraction"] for each in seen]
    assert fractions == sorted(fractions)
    assert fractions[0] < fractions[-1] == 1
    labels = get(service, job_id, "/result")["labels"]
    for each in get(service, job_id, "/pictures/clusters")["clusters"]:
        member = each["typical"][0]
        assert labels[member["sample"]] == each["label"]
        np.testing.assert_allclose(member["values"], words.loc[member["name"]], rtol=1e-3)
        assert each["features"][0]["name"] == "abc"[SMALL_TRUTH[member["sample"]]]


@pytest.mark.on_both_databases
def test_text_that_utf_8_cannot_hold_is_mended_at_the_door_and_in_stored_rows(service):
    batch = ["a\ud800", "b\0"] * 37 + ["c"]
    body = json.dumps({"dataset_ids": [upload(service)], "options": {"batch": batch}})
    made = service.http.post("/v1/experiments", content=body).raise_for_status().json()
    assert made["options"]["batch"][:2] == ["a?", "b\ufffd"]
    with service.db.write() as session:
        stored = session.query(Experiment).filter_by(id=made["id"]).one()
        stored.options = {"batch": [x.strip("\0") for x in batch]}
    assert service.http.get("/v1/experiments").json()["items"][0]["id"] == made["id"]
    found = service.http.get(f"/v1/experiments/{made['id']}", params={"wait": 60}).json()
    assert found["status"] == "succeeded"
