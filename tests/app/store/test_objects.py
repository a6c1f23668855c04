"""Arrays in an object store: a real S3 server, and a folder."""

import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import func, select

from app.runtime.processes import ladmap_command
from app.store import chunks
from app.store.objects import open_objects
from app.store.staging import Staging
from app.store.tables import Chunk
from benchmarks.deployment import Deployment
from benchmarks.servers import until
from solver.streams.named import BytesStream
from solver.streams.ranged import CHUNK_BYTES
from tests.helpers import (
    SMALL,
    administer,
    array,
    finish,
    get,
    npy,
    post,
    refusal,
    result,
    revise,
    stored,
    submit,
)

pytestmark = pytest.mark.xdist_group("objects")
TWO_CHUNKS = np.tile(SMALL, (1, 440))


@pytest.fixture(scope="module")
def on_s3(s3):
    with Deployment(s3, threads=1) as service:
        yield service.start()


def objects(service):
    return set(service.db.objects.keys(chunks.folder_of(service.db)))


def bytes_in_the_database(service):
    with service.db.read() as session:
        return session.scalar(select(func.sum(func.length(Chunk.data))))


@pytest.mark.parametrize("variable", ["AWS_REGION", "AWS_DEFAULT_REGION"])
def test_requests_are_signed_for_the_region_that_is_set(s3, monkeypatch, variable):
    for name, value in (s3.environment | {variable: "eu-north-1"}).items():
        monkeypatch.setenv(name, value)
    bucket, signatures = open_objects(s3.new_url()), []
    bucket._client.meta.events.register(
        "before-send", lambda request, **_: signatures.append(request.headers["Authorization"])
    )
    bucket.put("folder/name", b"data")
    assert b"/eu-north-1/s3/" in signatures[0]


def test_a_job_lives_in_the_store_until_its_last_revision_goes(on_s3):
    before = objects(on_s3)
    job_id = submit(on_s3, TWO_CHUNKS, n_clusters=3)
    revision = revise(on_s3, finish(on_s3, job_id)["id"], names={"0": "first"}).json()["id"]
    assert result(on_s3, revision)["cluster_names"][0] == "first"
    assert on_s3.http.get("/readyz").json()["checks"]["storage"] == "ok"
    assert bytes_in_the_database(on_s3) == 0
    on_s3.http.delete(f"/v1/jobs/{job_id}")
    assert "Removed 0 object" in administer(on_s3, "prune")
    assert array(on_s3, revision, "U").shape[0] == 75
    first, path = CHUNK_BYTES - 5, f"/v1/jobs/{revision}/arrays/repaired.npy"
    part = on_s3.http.get(path, headers={"Range": f"bytes={first}-{first + 9}"})
    assert part.content == npy(TWO_CHUNKS)[first : first + 10]
    on_s3.http.delete(f"/v1/jobs/{revision}")
    assert objects(on_s3) == before


def test_prune_removes_orphans_alone(on_s3, tmp_path):
    before, orphan = objects(on_s3), chunks.key_of(on_s3.db, "0" * 32, 0)
    on_s3.db.objects.put(orphan, b"left by a process that died")
    with Staging(on_s3.db, "someone") as in_flight:
        in_flight.add({"matrix": BytesStream(npy(TWO_CHUNKS + 1))})
        assert "Removed 0 object" in administer(on_s3, "prune", f"--data-dir={tmp_path}")
        assert "Removed 1 object" in administer(on_s3, "prune")
        assert len(objects(on_s3) - before - {orphan}) == 2 == len(objects(on_s3) - before)
    assert objects(on_s3) == before


def test_a_damaged_object_is_never_used_and_a_new_upload_does_not_share_it(on_s3):
    before, X = objects(on_s3), np.tile(SMALL, (1, 10))
    dataset = post(on_s3, "/v1/datasets", X).json()["id"]
    (key,) = objects(on_s3) - before
    on_s3.db.objects.put(key, npy(X + 1))
    job = finish(on_s3, on_s3.http.post("/v1/jobs", json={"dataset_id": dataset}).json()["id"])
    assert job["error"]["code"] == "corrupt_object"
    assert f"{key} does not match its hash" in job["error"]["detail"]
    assert result(on_s3, submit(on_s3, X))["n_clusters"] == 3


def test_an_outage_gives_503_and_a_waiting_job_loses_nothing(on_s3, s3):
    done = finish(on_s3, submit(on_s3))["id"]
    (pool,) = on_s3.pool()
    pool.suspend()
    waiting, before = submit(on_s3, SMALL + 1e-3), stored(on_s3)
    s3.process.signal_all(signal.SIGSTOP)
    try:
        pool.resume()
        assert "Down: storage." in refusal(on_s3.http.get("/readyz"), 503, "not_ready")
    finally:
        s3.process.kill()
    try:
        refusal(post(on_s3, "/v1/jobs", SMALL * 2), 503, "storage_unavailable")
        assert stored(on_s3)["jobs"] == before["jobs"]
        refusal(on_s3.http.get(f"/v1/jobs/{done}/arrays/U.npy"), 503, "storage_unavailable")
    finally:
        s3.start()
    assert result(on_s3, waiting)["n_clusters"] == 3
    assert get(on_s3, waiting)["attempts"] == 1


def test_arrays_are_moved_in_place_backed_up_and_restored_as_documented(s3, pytestconfig, tmp_path):
    with Deployment(threads=1) as old:
        job_id = finish(old.start(), submit(old, n_clusters=3))["id"]
        for number in range(4):
            post(old, "/v1/datasets", TWO_CHUNKS + number + 1)
        everything = old.http.get(f"/v1/jobs/{job_id}/result.npz").content
        old.api.stop()
        shutil.copytree(old.folder / "data", tmp_path / "data")

    with Deployment(s3, data_dir=tmp_path / "data") as service:
        whole = bytes_in_the_database(service.start_api())
        mover = service.spawn(ladmap_command("storage", "move"))
        until(lambda: bytes_in_the_database(service) < whole, "the move to begin")
        mover.kill()
        assert service.http.get(f"/v1/jobs/{job_id}/result.npz").content == everything
        administer(service, "storage", "move")
        assert bytes_in_the_database(service) == 0
        assert "Set LADMAP_STORAGE_URL" in service.run("api", LADMAP_STORAGE_URL="").stderr

        page = (pytestconfig.rootpath / "docs/deploy.md").read_text()
        back_up, restore = (
            x
            for x in re.findall(r"```sh\n(.*?)```", page, re.S)
            if "storage copy" in x and "docker" not in x
        )
        path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        before, after = back_up.replace("/backups", str(tmp_path)).split("# Now save the database.")
        subprocess.run(["sh", "-ec", before], env=service.environment | path, check=True)
        (tmp_path / "restored").mkdir()
        with closing(sqlite3.connect(tmp_path / "data/ladmap.db")) as database:
            database.execute(f"VACUUM INTO '{tmp_path}/restored/ladmap.db'")
        subprocess.run(["sh", "-ec", after], env=service.environment | path, check=True)

    with Deployment(data_dir=tmp_path / "restored", storage_url=(tmp_path / "new").as_uri()) as new:
        restore = restore.replace("/backups", str(tmp_path))
        subprocess.run(["sh", "-ec", restore], env=new.environment | path, check=True)
        assert new.start_api().http.get(f"/v1/jobs/{job_id}/result.npz").content == everything
        (tmp_path / "new").rename(tmp_path / "unmounted")
        refusal(new.http.get(f"/v1/jobs/{job_id}/result"), 503, "storage_unavailable")
        refusal(post(new, "/v1/datasets", SMALL), 503, "storage_unavailable")
