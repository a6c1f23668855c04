"""Private processes on loopback, for benchmarks and tests. Each is stopped by its process id."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import boto3
import psutil
import psycopg
import redis
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from benchmarks import programs

T = TypeVar("T")


def until(condition: Callable[[], T | None], what: str, seconds: float = 90) -> T:
    started = time.monotonic()
    while not (outcome := condition()):
        if (waited := time.monotonic() - started) > seconds:
            raise TimeoutError(f"Gave up waiting for {what}.")
        time.sleep(min(0.05 + waited / 10, 0.3))  # Asking takes the cores from what is awaited.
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
        command = [
            program("redis-server"),
            "--bind",
            "127.0.0.1",
            "--port",
            str(self.port),
            "--save",
            "",
        ]
        self.process = Process(command, self.folder / "log", cwd=self.folder)
        until(self._answers, "Redis")

    def start(self) -> None:
        self.process.start()
        until(self._answers, "Redis")

    @contextmanager
    def as_a_replica(self) -> Iterator[None]:
        """Of a primary that never answers, as in the middle of a failover."""
        with (
            redis.Redis.from_url(self.url) as client,
            socket.create_server(("127.0.0.1", 0)) as mute,
        ):
            client.replicaof(*mute.getsockname())
            try:
                yield
            finally:
                client.replicaof("NO", "ONE")

    def _answers(self) -> bool:
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
            return bool(redis.Redis.from_url(self.url).ping())
        return False


def program(name: str) -> str:
    found = programs.find(name)
    assert found, f"{name} is not installed. `python -m benchmarks.programs` fetches it."
    return found


def _unprivileged(folder: Path) -> dict[str, Any]:
    """For `Popen`. PostgreSQL refuses to run as root."""
    if os.geteuid():
        return {"cwd": folder}
    shutil.chown(folder, "nobody")
    return {"cwd": folder, "user": "nobody"}


class Postgres(_Server):
    def __init__(self) -> None:
        super().__init__()
        self.programs, how = Path(program("initdb")).resolve().parent, _unprivileged(self.folder)
        create = [
            f"{self.programs}/initdb",
            "-D",
            "data",
            "-U",
            "ladmap",
            "-A",
            "trust",
            "-E",
            "UTF8",
        ]
        subprocess.run(
            [*create, "--no-sync", "--no-locale"], check=True, capture_output=True, **how
        )
        listen = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        command = [str(self.programs / "postgres"), "-D", "data", *listen]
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

    @contextmanager
    def read_only(self) -> Iterator[None]:
        """As when a failover leaves clients on a standby. Sessions keep what they began with."""
        self._set_read_only("on")
        try:
            yield
        finally:
            self._set_read_only("off")

    def _set_read_only(self, state: str) -> None:
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute("SET default_transaction_read_only = off")
            connection.execute(f"ALTER ROLE ladmap SET default_transaction_read_only = {state}")
            ours = "datname LIKE 'test_%%' AND %s = 'on'"
            connection.execute(
                f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {ours}", [state]
            )

    def _url(self, database: str) -> str:
        return f"postgresql://ladmap@127.0.0.1:{self.port}/{database}"

    def _answers(self) -> bool:
        with suppress(psycopg.OperationalError), psycopg.connect(self._url("postgres")):
            return True
        return False


class PgBouncer(_Server):
    """In transaction mode, and with few sessions, so that its clients must share them."""

    def __init__(self, postgres: Postgres) -> None:
        super().__init__()
        (self.folder / "ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=ladmap\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 3\n"
        )
        # It gives up root itself, as another user may not be able to reach its file.
        user = [] if os.geteuid() else ["--user", "nobody"]
        command = [program("pgbouncer"), *user, "ini"]
        self.process = Process(command, self.folder / "log", cwd=self.folder)
        until(lambda: "process up" in self.process.log.read_text(), "PgBouncer")


class S3(_Server):
    """SeaweedFS, with the bucket `ladmap`. Its clients need `environment`."""

    def __init__(self) -> None:
        super().__init__()
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.port}",
            "AWS_ACCESS_KEY_ID": "ladmap",
            "AWS_SECRET_ACCESS_KEY": uuid.uuid4().hex,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "NO_PROXY": "127.0.0.1",
        }
        parts = [f"{x}.port{y}" for x in ("master", "volume", "filer", "s3") for y in ("", ".grpc")]
        self.ports = {name: free_port() for name in parts} | {"s3.port": self.port}
        command = [
            *(program("weed"), "server", "-s3", "-dir=.", "-ip=127.0.0.1", "-ip.bind=127.0.0.1"),
            *(f"-{name}={port}" for name, port in self.ports.items()),
            *("-s3.port.iceberg=0", "-master.telemetry=false", "-volume.max=100"),
            *("-master.volumeSizeLimitMB=1024", "-master.peers=none"),
        ]
        # To make a second volume, it would first wait for 15 s.
        environment = os.environ | self.environment | {"WEED_MASTER_VOLUME_GROWTH_COPY_1": "1"}
        self.process = Process(command, self.folder / "log", cwd=self.folder, env=environment)
        self.client: Any = boto3.client(
            "s3",
            endpoint_url=self.environment["AWS_ENDPOINT_URL"],
            aws_access_key_id="ladmap",
            aws_secret_access_key=self.environment["AWS_SECRET_ACCESS_KEY"],
            region_name="us-east-1",
            config=Config(retries={"total_max_attempts": 1}, proxies={}),
        )
        until(self._answers, "SeaweedFS")

    def start(self) -> None:
        self.process.start()
        until(self._answers, "SeaweedFS")

    def new_url(self) -> str:
        return f"s3://ladmap/{uuid.uuid4().hex}"

    def _answers(self) -> bool:
        with suppress(BotoCoreError, ClientError):
            if not self.client.list_buckets()["Buckets"]:
                self.client.create_bucket(Bucket="ladmap")
            return bool(
                self.client.put_object(Bucket="ladmap", Key="ready", Body=os.urandom(2**20))
            )
        return False
