"""Large requests, whose helper processes are held still here, beside small ones."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest

from benchmarks.servers import until
from tests.app.readers.writers import saved
from tests.helpers import SMALL, post, refusal, result, submit

MANY = np.tile(SMALL, (250, 1))


def helpers(service, module):
    found = []
    for process in service.api.family():
        with suppress(psutil.Error):
            found += [process] * (module in process.cmdline())
    return found


def held(service, module, count):
    """So many of them, each stopped as soon as it is seen."""
    found = helpers(service, module)
    for process in found:
        process.send_signal(signal.SIGSTOP)
    return found if len(found) >= count else None


@pytest.mark.parametrize("module", ["app.readers.convert", "app.prediction"])
def test_small_requests_pass_and_one_with_no_slot_is_told_to_retry(embedded, module):
    labels = result(embedded, job_id := submit(embedded, n_clusters=3))["labels"]
    predict, small_text = f"/v1/jobs/{job_id}/predict", saved(np.savetxt, SMALL)
    large = ("/v1/datasets", saved(np.savetxt, MANY)) if "readers" in module else (predict, MANY)
    with ThreadPoolExecutor(5) as pool:
        crowd = [pool.submit(post, embedded, *large) for _ in range(5)]
        stopped = until(
            lambda: any(x.done() for x in crowd) * (held(embedded, module, 1) or []), "a refusal"
        )
        try:
            refused = next(each for each in crowd if each.done()).result()
            refusal(refused, 503, "busy")
            assert refused.headers["retry-after"]
            for small in (SMALL, small_text):
                assert post(embedded, predict, small).json()["labels"] == labels
        finally:
            for process in stopped:
                process.send_signal(signal.SIGCONT)
    answers = [each.result() for each in crowd if each.result().is_success]
    assert answers
    assert "readers" in module or answers[0].json()["labels"] == labels * 250


def test_a_reader_that_is_killed_does_not_blame_the_file(embedded):
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(post, embedded, "/v1/datasets", saved(np.savetxt, MANY))
        until(lambda: helpers(embedded, "app.readers.convert"), "the reader")[0].kill()
    assert "corrupt" not in refusal(answer.result(), 503, "reader_killed")
