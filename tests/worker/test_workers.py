"""Whatever happens to a worker, a job ends once, with one result and one trace."""

import signal

import numpy as np
import pytest
import redis

from app.runtime.broker import QUEUE, Broker
from app.runtime.settings import Settings
from benchmarks.servers import is_alive, until
from tests.helpers import (
    ENDLESS,
    FEW_SECONDS,
    STUBBORN,
    assert_one_clean_outcome,
    cancel,
    finish,
    get,
    result,
    running,
    stored,
    submit,
    trace,
)

pytestmark = pytest.mark.xdist_group("fragile")


def test_the_whole_worker_is_killed(fragile):
    job_id = running(fragile, submit(fragile, STUBBORN, **FEW_SECONDS))
    fragile.workers[0].kill()
    fragile.workers[0].start()
    assert_one_clean_outcome(fragile, job_id)
    assert get(fragile, job_id)["attempts"] == 2


def test_the_api_is_killed(fragile):
    job_id = running(fragile, submit(fragile, STUBBORN, **FEW_SECONDS))
    fragile.api.kill()
    fragile.api.start()
    assert_one_clean_outcome(fragile.wait_for("/healthz"), job_id)
    assert get(fragile, job_id)["attempts"] == 1


def test_a_second_worker_takes_a_frozen_ones_job_but_never_a_running_ones(fragile):
    job_id = running(fragile, submit(fragile, STUBBORN, **FEW_SECONDS))
    fragile.workers[0].signal_all(signal.SIGSTOP)
    try:
        other = fragile.start_worker()
        running(fragile, job_id, attempt=2)
    finally:
        fragile.workers[0].signal_all(signal.SIGCONT)
    assert_one_clean_outcome(fragile, job_id)
    assert get(fragile, job_id)["attempts"] == 2
    lines = [line for line in fragile.logs().splitlines() if job_id in line]
    assert sum("job stopped" in line for line in lines) == 1
    try:
        assert_a_message_delivered_twice_runs_nothing_twice(fragile)
    finally:
        other.kill()


def assert_a_message_delivered_twice_runs_nothing_twice(service):
    broker = redis.Redis.from_url(service.redis.url)
    job_id = running(service, submit(service, STUBBORN, **ENDLESS))
    first_rows = until(lambda: get(service, job_id, "/trace", limit=1)["items"], "a row")
    Broker(Settings(**service.settings)).wake(2)
    until(lambda: not broker.llen(QUEUE), "the idle worker to take the messages")
    job = cancel(service, job_id).json()
    assert (job["status"], job["attempts"]) == ("cancelled", 1)
    assert trace(service, job_id)[:1] == first_rows


def test_a_job_that_kills_three_workers_fails_and_the_queue_moves_on(fragile):
    deadly, behind = submit(fragile, STUBBORN, **ENDLESS), submit(fragile)
    for attempt in (1, 2, 3):
        running(fragile, deadly, attempt)
        fragile.pool()[0].kill()
    job = finish(fragile, deadly)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_lost")
    assert "memory" in job["error"]["detail"]
    assert result(fragile, behind)["converged"]


def test_sigterm_hands_a_job_back_without_spending_an_attempt(fragile):
    job_id, worker = running(fragile, submit(fragile, STUBBORN, **FEW_SECONDS)), fragile.workers[0]
    assert worker.stop(signal.SIGTERM) == 0
    until(lambda: not worker.family(), "its pool to end")
    job = get(fragile, job_id)
    worker.start()
    assert (job["status"], job["attempts"]) == ("queued", 0)
    assert_one_clean_outcome(fragile, job_id)
    assert get(fragile, job_id)["attempts"] == 1


def test_a_job_is_stopped_inside_one_long_lapack_call(fragile):
    # So tight a gap needs a full SVD first, which takes most of a minute at this size.
    X = np.random.default_rng(0).integers(0, 255, (4500, 4500), np.uint8)
    before = stored(fragile)
    job_id = submit(fragile, X, mu=1e-3, n_clusters=2, tol=1e-9)
    until(lambda: get(fragile, job_id)["progress"]["stage"] in ("solving", "failed"), "the SVD")
    busy = fragile.pool()
    fragile.http.delete(f"/v1/jobs/{job_id}")
    # Left alone, the process would finish the call and then live on.
    until(lambda: not any(map(is_alive, busy)), "the process to be replaced", 15)
    assert stored(fragile) == before
    assert result(fragile, submit(fragile, mu=1, n_clusters=3))["converged"]
