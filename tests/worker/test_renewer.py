"""The thread beside a job, while the job's own thread reports nothing, as in a long call."""

import math
import threading
from types import SimpleNamespace

import pytest

from app.store import leases
from benchmarks.deployment import Deployment
from tests.helpers import cancel, get, submit, trace
from worker import renewer

pytestmark = [pytest.mark.servers, pytest.mark.xdist_group("renewer")]


@pytest.fixture(scope="module")
def without_a_worker():
    with Deployment() as service:
        yield service.start_api()


@pytest.mark.parametrize(("ending", "status"), [("cancel", "cancelled"), ("time_limit", "failed")])
def test_it_ends_the_job_and_then_its_process(without_a_worker, monkeypatch, ending, status):
    service, has_exited = without_a_worker, threading.Event()
    monkeypatch.setattr(renewer, "os", SimpleNamespace(_exit=lambda _: has_exited.set()))
    monkeypatch.setattr(renewer, "_GRACE_SECONDS", 0)
    job_id = submit(service)
    lease = leases.claim_next(service.db, "worker", 2**62, 60)
    with renewer.LeaseRenewer(lease, 0.1 if ending == "time_limit" else math.inf):
        if ending == "cancel":
            cancel(service, job_id)
        assert has_exited.wait(60)
    job = get(service, job_id)
    assert (job["status"], job["attempts"], trace(service, job_id)) == (status, 1, [])
    assert ending == "cancel" or job["error"]["code"] == "time_limit"
