"""Make the fixtures of a released commit, with that commit's own code.

python -m tests.released.record COMMIT
"""

import gzip
import json
import lzma
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.deployment import Deployment
from benchmarks.servers import Postgres, Redis
from tests.released.answers import answers
from tests.released.jobs import run_jobs
from tests.released.releases import HERE, check_out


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
        name: {"id": job_id, "new": new, "answers": answers(service, job_id, new)}
        for name, (job_id, new) in run_jobs(service, worker).items()
    }
    target.write_bytes(gzip.compress(json.dumps({"key": key, "jobs": jobs}).encode(), mtime=0))
    openapi = service.http.get("/openapi.json").json()
    service.api.stop()
    return openapi


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def _run_on(code, script, *arguments):
    """Run one of today's scripts, whose imports find the released code."""
    command = [sys.executable, "-P", HERE / script, *arguments]
    return subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(code)})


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
    (folder / "surface.json").write_bytes(_run_on(code, "surface.py"))
    (code / "tests/released/kinds.py").write_bytes((HERE / "kinds.py").read_bytes())
    _run_on(code, "model_files.py", HERE / "models" / commit)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if not check_out(sys.argv[1], Path(scratch)):
            sys.exit(f"{sys.argv[1]} is not a commit of this repository.")
        record(sys.argv[1], Path(scratch))
