import gzip
import json

import numpy as np
import pytest

from tests.helpers import SMALL, cancel, finish, npy, post, refusal, result, revise, stored, submit

pytestmark = pytest.mark.xdist_group("limits")
TOO_BIG = npy(np.zeros((400, 400)))


@pytest.fixture(scope="module")
def strict(deploy):
    """With no worker, so that jobs stay queued."""
    with deploy(
        "team",
        max_upload_bytes="1MiB",
        max_decoded_bytes="2MiB",
        max_unfinished_jobs=2,
        worker_memory_bytes="148MiB",
    ) as deployment:
        yield deployment.start_api()


def test_an_upload_over_the_limit_is_refused_however_it_is_sent(strict):
    before = stored(strict)
    for answer in (
        post(strict, "/v1/jobs", TOO_BIG),
        strict.http.post("/v1/datasets", content=TOO_BIG),
        strict.http.post("/v1/datasets", content=iter([TOO_BIG[:999], TOO_BIG[999:]])),
    ):
        assert "LADMAP_MAX_UPLOAD_BYTES" in refusal(answer, 413, "too_large")
    assert stored(strict) == before


@pytest.mark.parametrize(
    "content", [npy(np.zeros((600, 600), np.uint8)), gzip.compress(b"1,2\n" * 10**6)], ids=len
)
def test_a_small_file_that_decodes_to_too_much_is_refused(strict, content):
    detail = refusal(post(strict, "/v1/datasets", content), 413, "decoded_too_large")
    assert "LADMAP_MAX_DECODED_BYTES" in detail


def test_a_job_that_no_worker_has_the_memory_for_is_refused(strict):
    assert "GiB of memory" in refusal(post(strict, "/v1/jobs", np.ones((3000, 4))), 422)


def test_unfinished_jobs_are_capped_but_a_retry_is_still_answered(strict):
    key = {"Idempotency-Key": "second"}
    first, second = submit(strict), submit(strict, headers=key)
    full = post(strict, "/v1/jobs", SMALL)
    assert "LADMAP_MAX_UNFINISHED_JOBS" in refusal(full, 429, "too_many_jobs")
    assert full.headers["retry-after"]
    assert submit(strict, headers=key) == second
    cancel(strict, first)
    cancel(strict, submit(strict))
    cancel(strict, second)


def test_readiness_names_the_missing_worker(strict):
    assert refusal(strict.http.get("/readyz"), 503, "not_ready") == "Not ready. Down: worker."
    assert strict.run("worker", "--check").returncode == 1


def test_a_revision_with_a_class_for_each_sample_must_fit_in_a_worker(deploy):
    X = np.random.default_rng(0).standard_normal((1200, 8))
    with deploy("embedded", worker_memory_bytes=200 * 2**20) as service:
        job_id = finish(service.start(), submit(service, X, n_clusters=3))["id"]
        classes = [f"class {i}" for i in range(len(X))]
        assert "fewer classes" in refusal(revise(service, job_id, known_labels=classes), 422)
        assert "classes" in refusal(
            post(service, "/v1/jobs", X, known_labels=json.dumps(classes)), 422
        )
        some = [classes[i % 20] for i in range(len(X))]
        assert result(service, revise(service, job_id, known_labels=some).json()["id"])
