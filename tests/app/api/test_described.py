"""Pictures, texts and photos through a real service."""

import numpy as np
import pytest
from sqlalchemy import select

from app.store.tables import Blob
from benchmarks.servers import until
from ladmap import Client, load
from solver.explain.scoring import accuracy
from tests import described, draws
from tests.described import encoded, zipped
from tests.helpers import (
    SMALL,
    array,
    cancel,
    finish,
    get,
    post,
    refusal,
    result,
    revise,
    submit,
    trace,
)
from tests.solver.features.test_pictures_and_series import two_ways

SERVICES = ["team"]


def embeddings_of(service, dataset_id):
    with service.db.read() as session:
        own = select(Blob).filter_by(dataset_id=dataset_id).where(Blob.name.like("embedding:%"))
        return list(session.scalars(own))


@pytest.mark.on_both_databases
def test_texts_are_encoded_once_shown_as_sent_and_predicted(service, encoders, tmp_path):
    texts, truth = described.texts(seed=7)
    texts[3] = f"<b>{texts[3]}</b> 蒜"
    with Client(service.url) as client:
        first = client.cluster(texts, n_clusters=3)
        assert (first.options["features"], accuracy(truth, first.labels)) == ("encoder", 1)
        dataset_id = get(service, first.job_id)["dataset"]["id"]
        (stored,) = embeddings_of(service, dataset_id)
        again = client.cluster(client.job(first.job_id).dataset, n_clusters=2, features="encoder")
        assert [each.id for each in embeddings_of(service, dataset_id)] == [stored.id]
        assert again.encoder == first.encoder
        assert client.predict(first.job_id, ["Bake the bread", ""])[0].tolist() == [
            first.labels[0],
            -1,
        ]
        client.save_model(first.job_id, tmp_path / "m")
    assert load(tmp_path / "m").predict(["Bake the bread"])[0] == first.labels[0]
    assert get(service, first.job_id, "/pictures/samples/3")["text"] == texts[3]
    shown = get(service, first.job_id, "/pictures/clusters")["clusters"][0]["typical"][:3]
    assert [each["text"] for each in shown] == [texts[i] for i in first.clusters[0].examples]
    assert "fitted on texts" in refusal(
        post(service, f"/v1/jobs/{first.job_id}/predict", SMALL), 422
    )


def test_encoding_shows_its_progress_and_can_be_cancelled(embedded, encoders):
    texts = [f"{text} " * 30 for text in described.texts(4000)[0]]
    job_id = submit(embedded, "\n".join(texts).encode())

    def fraction():
        progress = get(embedded, job_id)["progress"]
        return progress and progress["stage"] == "encoding" and progress["fraction"]

    first = until(fraction, "encoding")
    until(lambda: fraction() > first, "progress")
    cancel(embedded, job_id)
    assert finish(embedded, job_id)["status"] == "cancelled"
    assert result(embedded, submit(embedded, n_clusters=3))["n_clusters"] == 3


def test_photos_are_clustered_shown_and_predicted(embedded, encoders):
    photos, truth = described.photos()
    content = zipped({f"{i}.jpg": encoded(each) for i, each in enumerate(photos)})
    found = result(embedded, job_id := submit(embedded, content, n_clusters=2))
    assert (found["options"]["features"], found["encoder"]["name"]) == (
        "encoder",
        "facebook/dinov2-small",
    )
    assert accuracy(truth, np.array(found["labels"])) == 1
    assert get(embedded, job_id, "/pictures/samples/1")["image"] == [112, 112, 3]
    new = encoded(described.photos(seed=1)[0][1], "PNG")
    assert (
        post(embedded, f"/v1/jobs/{job_id}/predict", new).json()["labels"] == found["labels"][1:2]
    )


def test_a_revision_that_overturns_the_features_is_whole_without_its_parent(service):
    X, classes = two_ways(0)
    first = result(service, job_id := submit(service, X, n_clusters=3, image_shape="24,24"))
    (other,) = classes.keys() - {first["options"]["features"]}
    known = {str(i): f"class {classes[other][i]}" for i in range(18)}
    found = result(service, revised := revise(service, job_id, known_labels=known).json()["id"])
    service.http.delete(f"/v1/jobs/{job_id}").raise_for_status()
    assert found["options"]["features"] == other
    assert array(service, revised, "E").shape == array(service, revised, "features").shape
    assert array(service, revised, "repaired").shape == X.shape
    assert len(trace(service, revised)) == found["iterations"]
    assert post(service, f"/v1/jobs/{revised}/predict", X).json()["labels"] == found["labels"]
    later = revise(service, revised, names={"class 0": "first"}).json()["id"]
    assert result(service, later)["labels"] == found["labels"]


def test_a_table_row_is_shown_as_it_was_sent_and_unsuited_features_are_a_422(embedded):
    table = draws.customers()[0][["id", "spend", "plan"]].assign(remark="left as it was")
    content = table.to_csv(index=False).encode()
    result(embedded, job_id := submit(embedded, content, n_clusters=4))
    cells = get(embedded, job_id, "/pictures/samples/5")["cells"]
    shown = {each["feature"]: each["text"] or each["value"] for each in cells}
    assert shown == table.astype({"id": str}).iloc[5].to_dict()
    assert "several kinds" in refusal(post(embedded, "/v1/jobs", content, features="filters"), 422)
    assert "image_shape" in refusal(post(embedded, "/v1/jobs", SMALL, features="wavelets"), 422)
