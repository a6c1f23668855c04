"""Make the fixtures of a released commit, with that commit's own code.

python -m tests.released.record COMMIT
"""

import gzip
import io
import json
import lzma
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse

from benchmarks.deployment import Deployment
from benchmarks.servers import Postgres, Redis
from solver.synthetic import noisy_subspaces, regions, scene
from tests.helpers import ENDLESS, STUBBORN, cancel, finish, revise, running, submit
from tests.released.answers import answers
from tests.released.releases import HERE, check_out


def _table(X, labels):
    lines = [f"sample {i},{labels[i]},{','.join(map(str, row))}" for i, row in enumerate(X)]
    return "\n".join([f"name,kind,{','.join(f'f{j}' for j in range(X.shape[1]))}", *lines]).encode()


def _steered_and_shaped(service, parent, X, truth, loose):
    """Jobs that need a release with steering, and with the option `treat_as`."""
    rng = np.random.default_rng(0)
    depths = rng.uniform(5, 40, (len(truth), 1))
    counts = rng.poisson(depths * rng.gamma(0.3, size=(3, 300))[truth]).astype(float)
    np.savez(views := io.BytesIO(), a=X, b=X**3)
    rows = [";".join(f"{x:.4f}".replace(".", ",") for x in row) for row in X]
    kinds = [f"s{i},{'abc'[truth[i]]},{row[0]:.4f},{1000 * row[1]:.2f}" for i, row in enumerate(X)]
    table = "\n".join(["name,kind,x,y", *kinds]).encode()
    pairs = [" ".join(["1", *(f"{j + 1}:{x:.4f}" for j, x in enumerate(row))]) for row in X]
    edits = {"known_labels": {"0": "first"}, "split": {"2": 2}}
    jobs = {
        "revised": (revise(service, parent, **edits).json()["id"], loose),
        "known": (submit(service, X, n_clusters=3, known_labels='{"0": "a", "74": "b"}'), X),
        "counts": (submit(service, counts, treat_as="counts", n_clusters=3), counts),
        "views": (submit(service, views.getvalue(), variable="a,b", n_clusters=3), np.c_[X, X**3]),
        "table": (submit(service, table, n_clusters=3), np.c_[np.eye(3)[truth], X[:, :2]]),
        "commas": (submit(service, "\n".join(rows).encode(), n_clusters=3), X),
        "libsvm": (submit(service, "\n".join(pairs).encode(), n_clusters=3), X),
    }
    for job_id, _ in jobs.values():
        finish(service, job_id)
    return jobs


def _run_jobs(service, worker):
    """Each job's id, with new samples for it to predict."""
    X, truth, _ = noisy_subspaces([20, 25, 30], 16, 3, 0.01)
    loose = noisy_subspaces([40] * 3, 12, 3, 0.15).X
    shifted = X + 3 * np.eye(16)[truth]
    many = np.rint(20 * noisy_subspaces([2600, 2600], 4, 1, 0.2).X).astype(np.int8)
    named = _table(X.round(4), truth)
    holed = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
    holed[5] = np.nan
    pixels = scene(regions("fields", 12, 3), 8, 0.02).X
    scipy.sparse.save_npz(sparse := io.BytesIO(), scipy.sparse.csr_array(X * (np.abs(X) > 0.1)))
    jobs = {
        "counted": (submit(service, named, filename="X.csv", labels_variable="kind"), X),
        "loose": (submit(service, loose.T, samples="columns", mu=0.5, n_clusters=3), loose),
        "affine": (submit(service, shifted, affine=True, n_clusters=3), shifted),
        "many": (submit(service, many, n_clusters=2, affinity="knn"), many),
        "holed": (submit(service, holed, n_clusters=3), X),
        "view": (submit(service, loose, n_clusters=3, affinity="root"), loose),
        "scene": (submit(service, pixels.reshape(12, 12, 8), sample_axes="0,1", spatial=3), pixels),
        "sparse": (submit(service, sparse.getvalue(), filename="X.npz", n_clusters=3), X),
        "failed": (submit(service, STUBBORN, **ENDLESS, time_limit=0.5), STUBBORN),
    }
    for job_id, _ in jobs.values():
        finish(service, job_id)
    if "/v1/jobs/{job_id}/revisions" in service.http.get("/openapi.json").json()["paths"]:
        jobs |= _steered_and_shaped(service, jobs["loose"][0], X, truth, loose)
    jobs["cancelled"] = (running(service, submit(service, STUBBORN, **ENDLESS)), STUBBORN)
    cancel(service, jobs["cancelled"][0])
    worker.stop()
    jobs["queued"] = (submit(service, X, n_clusters=3, true_labels=truth.tolist()), X)
    return {name: (job_id, samples[:12] * 1.5) for name, (job_id, samples) in jobs.items()}


def _fill(service, code, target):
    def start(*arguments):
        command = [sys.executable, "-P", "-m", "ladmap", *arguments]
        return service.spawn(command, PYTHONPATH=str(code))

    making_a_key = start("keys", "create", "fixture")
    making_a_key.handle.wait()
    key = making_a_key.log.read_text().split()[-1]
    service.http.headers["Authorization"] = f"Bearer {key}"
    worker = start("worker")
    service.adopt(start("api", "--port=0")).wait_for("/readyz")
    jobs = {
        name: {"id": job_id, "new": new.tolist(), "answers": answers(service, job_id, new)}
        for name, (job_id, new) in _run_jobs(service, worker).items()
    }
    target.write_bytes(gzip.compress(json.dumps({"key": key, "jobs": jobs}).encode(), mtime=0))
    openapi = service.http.get("/openapi.json").json()
    service.api.stop()
    return openapi


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def record(commit, code):
    (folder := HERE / commit).mkdir(exist_ok=True)
    # Workers name themselves after their host, which a fixture must not give away.
    (code / "sitecustomize.py").write_text("import socket\nsocket.gethostname = lambda: 'host'\n")
    with Deployment() as service:
        openapi = _fill(service, code, folder / "sqlite.json.gz")
        with tarfile.open(folder / "sqlite.tar.xz", "w:xz") as archive:
            archive.add(service.settings["data_dir"], "data", filter=_anonymous)
    with Postgres() as postgres, Redis() as redis:
        url = postgres.new_database()
        with Deployment(database_url=url, broker_url=redis.url) as service:
            _fill(service, code, folder / "postgresql.json.gz")
        dump = subprocess.check_output([postgres.programs / "pg_dump", "--no-owner", url])
        (folder / "postgresql.sql.xz").write_bytes(lzma.compress(dump))
    (folder / "openapi.json").write_text(json.dumps(openapi, indent=1) + "\n")
    describe = [sys.executable, "-P", HERE / "surface.py"]
    surface = subprocess.check_output(describe, env=os.environ | {"PYTHONPATH": str(code)})
    (folder / "surface.json").write_bytes(surface)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if not check_out(sys.argv[1], Path(scratch)):
            sys.exit(f"{sys.argv[1]} is not a commit of this repository.")
        record(sys.argv[1], Path(scratch))
