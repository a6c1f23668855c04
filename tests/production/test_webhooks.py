from collections import deque

import numpy as np
import pytest
from sqlalchemy import func, select, update
from standardwebhooks import WebhookVerificationError

from app.store import events
from app.store.tables import Event
from benchmarks.servers import until
from tests.helpers import ENDLESS, SMALL, STUBBORN, cancel, finish, post, refusal, revise, submit

pytestmark = pytest.mark.xdist_group("production")
METADATA = {"order": 17, "note": "naïve <b>", "tags": [None, 1.5]}


def hook(service, rest=""):
    return f"{service.receiver.url}{service.hook}{rest}"


def deliveries(service, count, rest=""):
    def arrived():
        found = service.receiver.at(service.hook + rest)
        return len(found) >= count and found

    return until(arrived, "the webhooks")


def n_waiting(service):
    with service.db.read() as session:
        return session.scalar(select(func.count()).where(Event.owner == service.key_id))


def test_whatever_ends_sends_its_document_with_a_signature(production, client):
    np.save(production.source / "X.npy", SMALL)
    tags = {"metadata": METADATA, "webhook": hook(production, "?token=1")}
    body = {"source": production.source.as_uri(), **tags}
    started = production.http.post("/v1/imports", json=body).json()
    job = client.submit(SMALL, n_clusters=3, **tags)
    client.wait(job.id)
    revision = revise(production, job.id, merge=[["0", "1"]], **tags).json()
    experiment = client.experiment(job.dataset, mu=[1, 2, 3], n_clusters=3, **tags)
    cancelled = client.cancel(client.submit(STUBBORN, **ENDLESS, **tags).id)
    failed = client.submit(STUBBORN, time_limit=0.1, **ENDLESS, **tags)
    expected = {
        started["id"]: "import.succeeded",
        job.id: "job.succeeded",
        revision["id"]: "job.succeeded",
        experiment.id: "experiment.succeeded",
        cancelled.id: "job.cancelled",
        failed.id: "job.failed",
    }
    secret = production.http.get("/v1/webhooks/secret").json()["secret"]
    for delivery in deliveries(production, len(expected)):
        document, event = delivery.verified(secret), delivery.headers["ladmap-event"]
        assert expected.pop(document["id"]) == event
        assert document["metadata"] == METADATA
        now = production.http.get(f"/v1/{event.partition('.')[0]}s/{document['id']}").json()
        assert document | {"is_current": None} == now | {"is_current": None}
        with pytest.raises(WebhookVerificationError):
            delivery.verified(events.secret_of(production.db, "another key"))
    until(lambda: not n_waiting(production), "the outbox to empty")
    assert len(production.receiver.at(production.hook)) == 6


def test_a_refusal_is_tried_again_for_a_day_and_a_redirect_is_not_followed(production):
    answers = production.receiver.answers
    answers[f"{production.hook}/a"], answers[f"{production.hook}/b"] = (
        deque([307]),
        deque([500] * 9),
    )
    for rest in ("/a", "/b"):
        submit(production, mu=1, webhook=hook(production, rest))
    deliveries(production, 1, "/b")
    with production.db.write() as session:
        aged = update(Event).filter_by(url=hook(production, "/b"))
        session.execute(aged.values(created_at=Event.created_at - 86_400))
    until(lambda: len(deliveries(production, 2, "/a")) and not n_waiting(production), "the end")
    first, second = production.receiver.at(f"{production.hook}/a")
    assert (first.status, second.status, second.path) == (307, 204, first.path)
    assert first.headers["webhook-id"] == second.headers["webhook-id"]
    assert len(production.receiver.at(f"{production.hook}/b")) <= 2


def test_a_silent_receiver_holds_up_no_job_and_its_event_outlasts_the_workers(production):
    production.receiver.is_awake.clear()
    try:
        job_id = submit(production, mu=1, webhook=hook(production))
        deliveries(production, 1)
        assert finish(production, submit(production, mu=1))["status"] == "succeeded"
        for worker in production.workers:
            worker.kill()
    finally:
        production.receiver.is_awake.set()
    queued = submit(production, webhook=hook(production))
    cancel(production, queued)
    for each in (job_id, queued):
        production.http.delete(f"/v1/jobs/{each}")
    with production.db.write() as session:  # It would be due again in half a minute.
        assert session.execute(update(Event).values(due_at=0)).rowcount == 2
    for worker in production.workers:
        worker.start()
    secret = events.secret_of(production.db, production.key_id)
    assert {x.verified(secret)["id"] for x in deliveries(production, 3)[1:]} == {job_id, queued}


@pytest.mark.parametrize("metadata", ["[1]", "{", '{"a": NaN}', '{"a": "%s"}' % ("x" * 5000)])
def test_metadata_is_a_small_object(production, metadata):
    assert "JSON object" in refusal(post(production, "/v1/jobs", SMALL, metadata=metadata), 422)


def test_another_keys_url_is_refused(production):
    answer = post(production, "/v1/jobs", SMALL, webhook=f"{production.receiver.url}/other")
    assert "LADMAP_WEBHOOK_URLS" in refusal(answer, 403, "webhook_not_allowed")
