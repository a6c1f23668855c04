"""Private processes on loopback, for benchmarks and tests. Each is stopped by its process id."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import psutil
import psycopg
import redis

T = TypeVar("T")


def until(condition: Callable[[], T | None], what: str, seconds: float = 90) -> T:
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Gave up waiting for {what}.")
        time.sleep(0.05)
    return outcome


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Process:
    """A command that can be started again. Its output is added to `log`."""

    def __init__(self, command: Sequence[str], log: Path, **popen: Any) -> None:
        self.command, self.log, self._popen = list(command), log, popen
        self._known: set[psutil.Process] = set()
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.handle = subprocess.Popen(
                self.command, stdout=log, stderr=log, start_new_session=True, **self._popen
            )

    def family(self) -> list[psutil.Process]:
        """The process and its descendants, those orphaned since the last call included."""
        if self.handle.poll() is None:
            with suppress(psutil.NoSuchProcess):
                root = psutil.Process(self.handle.pid)
                self._known |= {root, *root.children(recursive=True)}
        self._known = set(filter(is_alive, self._known))
        return list(self._known)

    def signal_all(self, number: int) -> None:
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    def stop(self, number: int = signal.SIGTERM) -> int:
        """Signal the process alone, and wait for it."""
        self.family()
        self.handle.send_signal(number)
        return self.handle.wait(60)

    def kill(self) -> None:
        self.signal_all(signal.SIGSTOP)  # So that none can start another in the meantime.
        self.signal_all(signal.SIGKILL)
        self.handle.wait()
        until(lambda: not self.family(), "killed processes to end")


class _Server:
    process: Process

    def __init__(self) -> None:
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="ladmap-")), free_port()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        shutil.rmtree(self.folder)


class Redis(_Server):
    """Keeps nothing on disk, so it restarts empty."""

    def __init__(self) -> None:
        super().__init__()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        self.process = Process(command, self.folder / "log", cwd=self.folder)
        until(self._answers, "Redis")

    def start(self) -> None:
        self.process.start()
        until(self._answers, "Redis")

    def _answers(self) -> bool:
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
            return bool(redis.Redis.from_url(self.url).ping())
        return False


def postgres_programs() -> Path | None:
    """Debian keeps them off the PATH."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=""
    )
    return Path(found).resolve().parent if found else None


class Postgres(_Server):
    def __init__(self) -> None:
        super().__init__()
        programs = postgres_programs()
        assert programs, "PostgreSQL is not installed"
        how: dict[str, Any] = {"cwd": self.folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            shutil.chown(self.folder, "nobody")
            how["user"] = "nobody"
        create = [f"{programs}/initdb", "-D", "data", "-U", "ladmap", "-A", "trust", "-E", "UTF8"]
        subprocess.run(
            [*create, "--no-sync", "--no-locale"], check=True, capture_output=True, **how
        )
        listen = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        command = [str(programs / "postgres"), "-D", "data", *listen]
        self.process = Process(command, self.folder / "log", **how)
        until(self._answers, "PostgreSQL")

    def __exit__(self, *details: object) -> None:
        self.process.stop(signal.SIGQUIT)  # Unlike SIGKILL, this frees its shared memory.
        super().__exit__(*details)

    def start(self) -> None:
        self.process.start()
        until(self._answers, "PostgreSQL")

    def new_database(self) -> str:
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, database: str) -> str:
        return f"postgresql://ladmap@127.0.0.1:{self.port}/{database}"

    def _answers(self) -> bool:
        with suppress(psycopg.OperationalError), psycopg.connect(self._url("postgres")):
            return True
        return False
