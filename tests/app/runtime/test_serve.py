"""`ladmap serve` as a whole."""

import os
import signal

from benchmarks.servers import until
from tests.helpers import (
    FEW_SECONDS,
    STUBBORN,
    array,
    assert_one_clean_outcome,
    get,
    result,
    running,
    submit,
    trace,
)


def everything_about(service, job_id):
    documents = [result(service, job_id), get(service, job_id), trace(service, job_id)]
    return [*documents, array(service, job_id, "E").tolist()]


def test_all_of_it_is_killed_and_nothing_is_lost_with_the_default_lease(deploy):
    with deploy("embedded") as service:
        done = submit(service.start())
        before = everything_about(service, done)
        job_id = running(service, submit(service, STUBBORN, **FEW_SECONDS))
        service.api.kill()
        service.api.start()
        assert everything_about(service.wait_for("/healthz"), done) == before
        until(lambda: get(service, job_id)["attempts"] == 2, "the job to resume", 60)
        assert_one_clean_outcome(service, job_id)

        service.api.stop(signal.SIGKILL)
        until(lambda: not service.api.family(), "the orphaned worker to stop by itself")


def test_a_dead_worker_is_restarted_and_ctrl_c_leaves_no_process(deploy):
    with deploy("embedded", lease_seconds=3) as service:
        job_id = running(service.start(), submit(service, STUBBORN, **FEW_SECONDS))
        service.pool()[0].parent().kill()
        assert_one_clean_outcome(service, job_id)

        running(service, submit(service, STUBBORN, **FEW_SECONDS))
        assert len(service.api.family()) >= 3
        os.killpg(service.api.handle.pid, signal.SIGINT)
        assert service.api.handle.wait(30) == 0
        until(lambda: not service.api.family(), "every process to end", 2)
        assert "Traceback" not in service.logs()
