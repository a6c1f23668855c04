import io
import json

import numpy as np
import pandas as pd
import pytest

from ladmap import Client, ServiceError, cluster
from solver.synthetic import noisy_subspaces
from tests.helpers import (
    ENDLESS,
    STUBBORN,
    administer,
    array,
    cancel,
    finish,
    get,
    names_of,
    npy,
    post,
    refusal,
    result,
    revise,
    running,
    stored,
    submit,
    trace,
)

SERVICES = ["team"]
X, TRUTH, _ = noisy_subspaces([30] * 4, 24, 3, 0.02)
CLASSES = np.array(["=ash", "<b>birch</b>", 'ce,"dar', "élm"])[TRUTH]
KNOWN = {int(np.argmax(each == TRUTH)): CLASSES[each == TRUTH][0].item() for each in range(4)}
LISTED = [KNOWN.get(i) for i in range(len(X))]
FRAME = pd.DataFrame(X, [f"s{i}" for i in range(len(X))]).add_prefix("f")


def labels_table(service, job_id):
    return pd.read_csv(io.BytesIO(service.http.get(f"/v1/jobs/{job_id}/labels.csv").content))


@pytest.mark.parametrize(
    "known",
    [
        json.dumps({f"s{i}": name for i, name in KNOWN.items()}).encode(),
        json.dumps(LISTED).encode(),
        pd.Series(KNOWN, name="class").to_csv(index_label="sample").encode(),
        pd.Series(KNOWN).to_csv(sep="\t", header=False).encode("utf-16"),
        pd.Series(LISTED).to_csv(index=False, header=False).encode(),
        npy([each or "" for each in LISTED]),
    ],
    ids=["object", "list", "two columns", "tabs", "a line each", "npy"],
)
def test_known_labels_come_in_any_kind_of_file(embedded, known):
    files = {"file": ("X.csv", FRAME.to_csv()), "known_labels": ("known", known)}
    answer = embedded.http.post("/v1/jobs", files=files, data={"n_clusters": "4"})
    found = result(embedded, answer.json()["id"])
    assert np.take(found["cluster_names"], found["labels"]).tolist() == CLASSES.tolist()


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx", "frame"])
def test_a_partly_filled_column_steers_every_job_on_its_dataset(embedded, kind, tmp_path):
    listed = [each and each.lstrip("=") for each in LISTED]
    data = table = FRAME.assign(kind=listed, truth=TRUTH)
    if kind != "frame":
        getattr(table, f"to_{'excel' if kind == 'xlsx' else kind}")(data := tmp_path / f"X.{kind}")
    with Client(embedded.url) as client:
        dataset = client.upload(data, known_variable="kind", labels_variable="truth")
        found = client.cluster(dataset)
        assert (dataset.n_features, found.scores.accuracy) == (24, 1)
        assert names_of(found).tolist() == [each.lstrip("=") for each in CLASSES]
        with pytest.raises(ServiceError, match="name 4 classes") as refused:
            client.submit(dataset, n_clusters=3)
        assert refused.value.code == "invalid_labels"


def test_names_reach_the_table_and_predictions_as_text(service):
    plain = submit(service, X, n_clusters=4)
    assert result(service, plain)["cluster_names"] == [*"0123"]
    assert labels_table(service, plain).columns[-1] == "outlier_score"
    job_id = submit(service, X, n_clusters=4, known_labels=json.dumps(LISTED))
    found = result(service, job_id)
    assert labels_table(service, job_id)["cluster"].tolist() == [
        x.replace("=", "'=") for x in CLASSES
    ]
    assert post(service, f"/v1/jobs/{job_id}/predict", 2 * X[:9]).json()["names"] == [*CLASSES[:9]]
    again = {"dataset_id": get(service, job_id)["dataset"]["id"], **found["options"]}
    repeated = result(service, service.http.post("/v1/jobs", json=again).json()["id"])
    assert (repeated["labels"], repeated["cluster_names"]) == (
        found["labels"],
        found["cluster_names"],
    )


def test_a_conversation_is_the_same_on_a_service_as_in_the_library(service):
    blurred, truth, _ = noisy_subspaces([50] * 4, 20, 4, 0.3)
    with Client(service.url) as client:
        there, here = client.cluster(blurred, n_clusters=4), cluster(blurred, n_clusters=4)
        asked = [each.sample for each in client.questions(there.job_id, 12)]
        assert asked == [each.sample for each in here.questions(12)]
        answers = {i: f"class {truth[i]}" for i in asked}
        for edits in ({"split": {"1": 2}, "names": {"0": "A"}}, {"known_labels": answers}):
            parent, there, here = there, client.revise(there.job_id, **edits), here.revise(**edits)
            assert there.parent_id == parent.job_id
            np.testing.assert_array_equal(names_of(there), names_of(here))
            np.testing.assert_array_equal(there.level_labels, here.level_labels)
            np.testing.assert_allclose(there.confidence, here.confidence, atol=1e-6)
        np.testing.assert_array_equal(
            client.predict(there.job_id, blurred, names=True)[0],
            here.predict(blurred, names=True)[0],
        )


@pytest.mark.parametrize("n_features", [24, 700], ids=["stored bases", "fitted bases"])
@pytest.mark.on_both_databases
def test_a_revision_shares_the_solve_follows_its_labels_and_outlives_its_parent(
    service, n_features
):
    wide, truth, _ = noisy_subspaces([30] * 4, n_features, 3, 0.002)
    wide[3, 5] = np.nan
    parent = submit(service, wide, n_clusters=4, true_labels=truth.tolist())
    then, rows = result(service, parent), trace(service, parent)
    shared = {name: array(service, parent, name) for name in ("U", "s", "V", "E", "repaired")}
    layout = get(service, parent, "/pictures/map")
    answer = revise(service, parent, merge=[["0", "2"]])
    job_id = answer.json()["id"]
    assert (answer.status_code, answer.headers["Location"]) == (202, f"/v1/jobs/{job_id}")
    assert get(service, parent, "/result") == then
    service.http.delete(f"/v1/jobs/{parent}").raise_for_status()

    found = result(service, job_id)
    assert (found["cluster_names"], found["scores"]["accuracy"]) == (["0", "1", "3"], 0.75)
    assert [each["dimension"] for each in found["clusters"]] == [6, 3, 3]
    assert (found["duality_gap"], trace(service, job_id)) == (then["duality_gap"], rows)
    bundle = np.load(io.BytesIO(service.http.get(f"/v1/jobs/{job_id}/result.npz").content))
    for name, expected in shared.items():
        np.testing.assert_array_equal(bundle[name], expected)
    assert (bundle["bases"].shape, bundle["labels"].dtype) == ((n_features, 12), np.int64)
    predicted = post(service, f"/v1/jobs/{job_id}/predict", wide[4:], samples="rows").json()
    assert predicted["labels"] == found["labels"][4:]
    assert set(get(service, job_id, "/pictures/affinity")["labels"]) == {0, 1, 2}
    assert get(service, job_id, "/pictures/map") == layout
    assert (
        result(service, revise(service, job_id, split={"0": 2}).json()["id"])["scores"]["accuracy"]
        == 1
    )


def test_a_refused_revision_names_its_cause_and_stores_nothing(service):
    parent = submit(service, X, n_clusters=4)
    finish(service, parent)
    before = stored(service)
    for edits, code, cause in (
        ({"known_labels": {"999": "a"}}, "invalid_labels", "no sample '999'"),
        ({"merge": [["0", "7"]]}, "invalid_revision", "no cluster '7'"),
        ({"names": {"0": "1"}}, "invalid_revision", "used twice"),
        ({"level": True}, "invalid_revision", "level must be"),
        ({"rename": {}}, "unknown_option", "'rename'"),
    ):
        assert cause in refusal(revise(service, parent, **edits), 422, code)
    too_many = post(service, "/v1/jobs", X, n_clusters=3, known_labels=json.dumps(LISTED))
    assert "4 classes" in refusal(too_many, 422, "invalid_labels")
    assert stored(service) == before


@pytest.mark.on_both_databases
def test_a_repeated_request_gets_the_same_revision(service):
    parent, key = submit(service, X, n_clusters=4), {"Idempotency-Key": "revise once"}
    finish(service, parent)
    first, second = (revise(service, parent, key, names={"0": "A"}).json()["id"] for _ in range(2))
    assert first == second == finish(service, first)["id"]
    refusal(revise(service, parent, key, names={"0": "B"}), 422, "idempotency_key_reused")


def test_a_revision_goes_before_an_experiment_and_survives_pruning(deploy):
    with deploy("embedded", max_unfinished_jobs=3) as service:
        parent = submit(service.start_api(), X, n_clusters=4)
        refusal(revise(service, parent, level=2), 409, "job_not_succeeded")
        service.start_worker(LADMAP_WORKERS="1")
        dataset = finish(service, parent)["dataset"]["id"]
        blocker = running(service, submit(service, STUBBORN, **ENDLESS))
        sweep = {"dataset_ids": [dataset], "options": {"seed": [1, 2, 3]}}
        others = service.http.post("/v1/experiments", json=sweep).json()["job_ids"]
        job_id = revise(service, parent, names={"0": "A"}).json()["id"]
        refusal(revise(service, parent, names={"0": "B"}), 429, "too_many_jobs")
        administer(service, "prune", "--older-than", "0")
        refusal(service.http.get(f"/v1/jobs/{parent}"), 404)
        cancel(service, blocker)
        assert result(service, job_id)["cluster_names"][0] == "A"
        assert all(
            finish(service, job_id)["started_at"] < finish(service, x)["started_at"] for x in others
        )
        service.http.headers["Authorization"] = f"Bearer {administer(service, 'keys', 'create')}"
        refusal(revise(service, job_id, names={"1": "B"}), 404)
        refusal(service.http.get(f"/v1/jobs/{job_id}/questions"), 404)


def test_a_sample_is_shown_as_what_it_is(embedded):
    rng = np.random.default_rng(0)
    pictures = rng.standard_normal((40, 12, 16)).cumsum(axis=1).cumsum(axis=2)
    words = np.where(rng.random((40, 90)) < 0.1, 1 + rng.random((40, 90)), 0)
    shown = {}
    for name, matrix in {
        "picture": pictures.reshape(40, -1),
        "curve": rng.standard_normal((40, 192)).cumsum(axis=1),
        "row": words,
    }.items():
        finish(embedded, job_id := submit(embedded, matrix, n_clusters=2))
        shown[name] = get(embedded, job_id, "/pictures/samples/7")
        assert shown[name]["kind"] == name
    assert shown["picture"]["image"] == [12, 16, 1]
    np.testing.assert_allclose(shown["picture"]["values"], pictures[7].ravel(), rtol=1e-3)
    assert shown["row"]["cells"][0]["feature"] == f"#{words[7].argmax()}"
    refusal(embedded.http.get(f"/v1/jobs/{job_id}/pictures/samples/40"), 404)


@pytest.mark.parametrize("is_remote", [False, True])
def test_the_command_line_takes_known_labels(embedded, tmp_path, is_remote):
    FRAME.to_csv(tmp_path / "X.csv")
    (tmp_path / "known.json").write_text(json.dumps({f"s{i}": x for i, x in KNOWN.items()}))
    where = ["--url", embedded.url] * is_remote
    run = embedded.run(
        "cluster", tmp_path / "X.csv", "--known-labels", tmp_path / "known.json", "-o", "-", *where
    )
    assert run.returncode == 0, run.stderr
    assert pd.read_csv(io.StringIO(run.stdout))["cluster"].str.lstrip("'").tolist() == [*CLASSES]
