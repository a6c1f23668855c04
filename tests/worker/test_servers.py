"""Redis and PostgreSQL go away and come back."""

import signal

import pytest

from benchmarks.servers import until
from tests.helpers import (
    FEW_SECONDS,
    SMALL,
    STUBBORN,
    assert_one_clean_outcome,
    get,
    post,
    refusal,
    running,
    submit,
)

pytestmark = pytest.mark.xdist_group("fragile")


def watch_log(process, words):
    """Return a function that says whether the process has logged them since now."""
    before = len(process.log.read_text())
    return lambda: words in process.log.read_text()[before:]


def test_a_job_is_accepted_while_redis_is_down(fragile):
    fragile.redis.process.kill()
    try:
        job_id = submit(fragile)
        assert "Down: broker." in refusal(fragile.http.get("/readyz"), 503, "not_ready")
    finally:
        fragile.redis.start()
    assert_one_clean_outcome(fragile, job_id)


def test_a_job_is_accepted_while_redis_is_frozen(fragile):
    fragile.redis.process.signal_all(signal.SIGSTOP)
    try:
        job_ids = [submit(fragile) for _ in range(3)]
        assert "Down: broker." in refusal(fragile.http.get("/readyz"), 503, "not_ready")
    finally:
        fragile.redis.process.signal_all(signal.SIGCONT)
    for job_id in job_ids:
        assert_one_clean_outcome(fragile, job_id)


def test_redis_restarts_empty_with_jobs_running_and_queued(fragile):
    job_ids = [running(fragile, submit(fragile, STUBBORN, **FEW_SECONDS))]
    job_ids += [submit(fragile) for _ in range(3)]
    fragile.redis.process.kill()
    fragile.redis.start()
    for job_id in job_ids:
        assert_one_clean_outcome(fragile, job_id)
        assert get(fragile, job_id)["attempts"] == 1


def test_postgresql_restarts_in_the_middle_of_a_job(fragile):
    job_id = running(fragile, submit(fragile, STUBBORN, **FEW_SECONDS))
    fragile.postgres.process.stop(signal.SIGINT)
    try:
        for answer in (fragile.http.get(f"/v1/jobs/{job_id}"), post(fragile, "/v1/jobs", SMALL)):
            refusal(answer, 503, "database_unavailable")
            assert answer.headers["retry-after"]
        assert "database" in refusal(fragile.http.get("/readyz"), 503, "not_ready")
        assert "ladmap_database_up 0" in fragile.http.get("/metrics").text
        until(lambda: "lease not renewed" in fragile.logs(), "the worker to notice")
    finally:
        fragile.postgres.start()
    assert_one_clean_outcome(fragile, job_id)
    assert get(fragile, job_id)["attempts"] == 1


def test_the_worker_outlives_a_redis_failover(fragile):
    is_refused = watch_log(fragile.workers[0], "read only replica")
    with fragile.redis.as_a_replica():
        job_id = submit(fragile)
        until(is_refused, "the worker to be refused")
    assert_one_clean_outcome(fragile, job_id)
    assert fragile.workers[0].handle.poll() is None


def test_a_job_ends_while_redis_is_away_and_later_ones_run(fragile):
    job_id = running(fragile, submit(fragile, STUBBORN, **FEW_SECONDS))
    fragile.redis.process.kill()
    try:
        assert_one_clean_outcome(fragile, job_id)
        has_missed_redis = watch_log(fragile.workers[0], "sweep step failed")
        waiting = submit(fragile)
        until(has_missed_redis, "the worker to look for its next job")
    finally:
        fragile.redis.start()
    assert_one_clean_outcome(fragile, waiting)
    assert_one_clean_outcome(fragile, submit(fragile))
