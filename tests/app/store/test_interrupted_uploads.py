"""Uploads that are cut off, repeated, or have nowhere to go."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from sqlalchemy import update

from app.store import blobs
from app.store.staging import Staging
from app.store.tables import Blob
from benchmarks.servers import until
from solver.streams.named import ArrayStream
from tests.helpers import SMALL, finish, npy, post, refusal, result, stored, submit

SERVICES = ["team"]
THREE_CHUNKS = np.ones((1250, 1000))
OTHER_CHUNKS = 2 * THREE_CHUNKS


@pytest.mark.parametrize("kind", ["application/octet-stream", "multipart/form-data; boundary=b"])
def test_an_upload_that_is_cut_off_leaves_nothing(service, kind):
    before, refused = stored(service), service.logs().count('"status": 400')
    head = f"POST /v1/datasets HTTP/1.1\r\nHost: localhost\r\nContent-Type: {kind}\r\n"
    part = '--b\r\nContent-Disposition: form-data; name="file"; filename="X"\r\n\r\n'
    with socket.create_connection(("127.0.0.1", service.http.base_url.port)) as raw:
        raw.sendall(f"{head}Content-Length: 20000000\r\n\r\n{part * ('=b' in kind)}".encode())
        raw.sendall(npy(THREE_CHUNKS))
    until(lambda: service.logs().count('"status": 400') > refused, "the API to notice")
    assert stored(service) == before


@pytest.mark.on_both_databases
def test_concurrent_retries_make_one_job_and_another_payload_is_refused(service):
    before, key = stored(service), {"Idempotency-Key": "once"}
    with ThreadPoolExecutor(8) as pool:
        ids = set(pool.map(lambda _: submit(service, mu=1, headers=key), range(8)))
    for content, mu in ((SMALL, 2), (SMALL + 1, 1)):
        other = post(service, "/v1/jobs", content, mu=mu, headers=key)
        refusal(other, 422, "idempotency_key_reused")
    (job_id,) = ids
    finish(service, job_id)
    service.http.delete(f"/v1/jobs/{job_id}")
    assert stored(service) == before


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs Linux's prlimit")
def test_a_full_disk_under_sqlite_is_named_and_leaves_no_chunks(deploy):
    with deploy("embedded") as service:
        kept = post(service.start_api(), "/v1/datasets", THREE_CHUNKS).json()
        before, api = stored(service), psutil.Process(service.api.handle.pid)
        for largest_file in (2 * 2**20, 11 * 2**20):  # No room to spool; then none to store.
            api.rlimit(psutil.RLIMIT_FSIZE, (largest_file, psutil.RLIM_INFINITY))
            assert "disk is full" in refusal(post(service, "/v1/jobs", OTHER_CHUNKS), 507)
            assert stored(service) == before
            assert service.http.get("/v1/datasets").json()["items"] == [kept]
        api.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
        assert post(service, "/v1/jobs", THREE_CHUNKS).status_code == 202


@contextmanager
def no_room_for_second_chunks(service):
    """PostgreSQL raises the error that it gives for a full disk."""
    with service.db.engine.begin() as connection:
        connection.exec_driver_sql(
            "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS"
            " $$ BEGIN RAISE disk_full; END $$;"
            " CREATE TRIGGER refuse BEFORE INSERT ON chunks FOR EACH ROW"
            " WHEN (NEW.position > 0) EXECUTE FUNCTION refuse()"
        )
    try:
        yield
    finally:
        with service.db.engine.begin() as connection:
            connection.exec_driver_sql("DROP FUNCTION refuse CASCADE")


def test_a_full_disk_under_postgresql_fails_uploads_and_results_cleanly(team):
    before = stored(team)
    with no_room_for_second_chunks(team):
        refusal(post(team, "/v1/jobs", THREE_CHUNKS), 507, "storage_full")
        assert stored(team) == before
        # It fits in one chunk, and in float64 with its hole filled it does not.
        holed = np.random.default_rng(0).random((2000, 300)).astype(np.float16)
        holed[0, 0] = np.nan
        job = finish(team, submit(team, holed, mu=1e-9, n_clusters=1))
    assert (job["status"], job["error"]["code"]) == ("failed", "storage_full")
    assert stored(team)["chunks"] == before["chunks"] + 1
    assert result(team, submit(team))["converged"]


@pytest.mark.on_both_databases
def test_chunks_left_by_a_dead_process_are_collected_and_fresh_ones_are_not(service):
    before = stored(service)
    Staging(service.db, "nobody").add({"orphan": ArrayStream(THREE_CHUNKS)})
    blobs.purge_abandoned(service.db)
    assert stored(service)["chunks"] == before["chunks"] + 3
    with service.db.write() as session:
        session.execute(update(Blob).values(touched_at=Blob.touched_at - blobs.ABANDONED_SECONDS))
    blobs.purge_abandoned(service.db)
    assert stored(service) == before
