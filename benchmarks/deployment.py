"""A whole private service, started with the `ladmap` command as users start it."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Self
from unittest.mock import patch

import httpx
import psutil

from app.runtime.processes import ladmap_command
from app.runtime.settings import Settings
from app.store.database import Database
from benchmarks.servers import S3, Postgres, Process, Redis, until
from ladmap import Client


class Deployment:
    """Keyword arguments are settings. With no URLs among them, it runs on SQLite.

    With `s3`, its arrays go there.
    """

    def __init__(self, s3: S3 | None = None, /, **settings: Any) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="ladmap-"))
        self.settings = {"data_dir": self.folder / "data", **settings}
        self._access = s3.environment if s3 else {}
        if s3:
            self.settings.setdefault("storage_url", s3.new_url())
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("LADMAP_")} | {
            f"LADMAP_{name.upper()}": str(value) for name, value in self.settings.items()
        }
        self.environment |= self._access
        self.processes: list[Process] = []
        self.workers: list[Process] = []
        self.http = httpx.Client(timeout=120, trust_env=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.http.close()
        for process in self.processes:
            process.kill()
        if "db" in vars(self):
            self.db.engine.dispose()
        shutil.rmtree(self.folder)

    @cached_property
    def db(self) -> Database:
        with patch.dict(os.environ, self._access):
            return Database(Settings(**self.settings))

    def spawn(self, command: list[str], **environment: str) -> Process:
        log = self.folder / f"{len(self.processes)}.log"
        process = Process(command, log, env=self.environment | environment, cwd=self.folder)
        self.processes.append(process)
        return process

    def run(self, *arguments: object, **environment: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            ladmap_command(*map(str, arguments)),
            env=self.environment | environment,
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=180,
        )

    def start_api(self, command: str = "api") -> Self:
        """`command` is api, or serve for the API with a worker."""
        return self.adopt(self.spawn(ladmap_command(command, "--port=0")))

    def adopt(self, api: Process) -> Self:
        def announcement() -> re.Match[str] | None:
            assert api.handle.poll() is None, api.log.read_text()
            return re.search(r"ladmap is at http://\S+:(\d+)", api.log.read_text())

        self.api, port = api, until(announcement, "the API's address")[1]
        api.command = [each.replace("--port=0", f"--port={port}") for each in api.command]
        self.http.base_url = httpx.URL(f"http://127.0.0.1:{port}")
        self.url = str(self.http.base_url)
        return self.wait_for("/healthz")

    def start_worker(self, **environment: str) -> Process:
        self.workers.append(self.spawn(ladmap_command("worker"), **environment))
        return self.workers[-1]

    def start(self) -> Self:
        """`ladmap serve` on SQLite; on PostgreSQL, `ladmap api` and `ladmap worker`."""
        if "database_url" not in self.settings:
            return self.start_api("serve").wait_for("/readyz")
        self.start_worker()
        return self.start_api().wait_for("/readyz")

    def wait_for(self, path: str) -> Self:
        def answers() -> bool:
            with suppress(httpx.TransportError):
                return self.http.get(path).is_success
            return False

        until(answers, path)
        return self

    def pool(self) -> list[psutil.Process]:
        """The processes that run jobs."""
        found = []
        for process in (each for parent in self.processes for each in parent.family()):
            with suppress(psutil.Error):
                if "spawn_main" in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def logs(self) -> str:
        return "\n".join(process.log.read_text() for process in self.processes)


@contextmanager
def serving(threads: int) -> Iterator[tuple[Deployment, Client]]:
    """Give a running `ladmap serve`, and a client of it."""
    with Deployment(threads=threads) as service, Client(service.start().url) as client:
        yield service, client


@contextmanager
def on_postgresql(s3: S3 | None = None, /, **settings: Any) -> Iterator[Deployment]:
    """Give a deployment that is not started yet, on a PostgreSQL and a Redis of its own."""
    with Postgres() as postgres, Redis() as redis:
        urls = {"database_url": postgres.new_database(), "broker_url": redis.url}
        with Deployment(s3, **urls, **settings) as service:
            yield service
