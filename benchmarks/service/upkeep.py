"""What a site pays beside the mathematics: starting, being watched, and PostgreSQL's log."""

import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np
from sqlalchemy import text

from app.runtime.processes import ladmap_command
from benchmarks import datasets, harness
from benchmarks.deployment import on_postgresql, serving
from benchmarks.servers import S3
from ladmap import Client
from solver.synthetic import noisy_subspaces


def _command_and_import(rounds: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/X.npy"
        np.save(path, noisy_subspaces([25] * 4, 20, 3, 0.01).X)
        commands = ladmap_command("cluster", path), [sys.executable, "-c", "import sklearn.cluster"]
        runs = [partial(subprocess.run, x, check=True, capture_output=True) for x in commands]
        return harness.median_seconds(*runs, rounds=rounds)


def _first_and_second_job(flags: Namespace, rounds: int) -> list[float]:
    X, pairs = datasets.load(flags.data, "ORL")[0], []
    for _ in range(rounds):
        with serving(flags.threads) as (_, client):
            job = partial(client.cluster, X, n_clusters=40, progress=False)
            pairs.append([harness.seconds(job), harness.seconds(job)])
    return [median(times) for times in zip(*pairs, strict=True)]


def starts(flags: Namespace) -> None:
    """The start of the command, and the first job of a fresh service."""
    rounds = 1 if flags.quick else 9

    def rows() -> Iterator[list[str]]:
        times = harness.with_ratio(*_command_and_import(rounds))
        yield ["`ladmap cluster` on 100 x 20 ÷ importing `sklearn.cluster`", *times]
        if flags.data:
            times = harness.with_ratio(*_first_and_second_job(flags, rounds))
            yield ["A fresh service's first job on ORL ÷ its second", *times]

    harness.table(["", "The first, s", "The second, s", "Ratio"], rows())


def write_ahead_log(flags: Namespace) -> None:
    """What a large job writes to PostgreSQL's log, with its arrays there and in S3."""
    X = harness.ten_subspaces(2000 if flags.quick else 500_000).X
    position = text("SELECT pg_current_wal_lsn() - '0/0'")

    def row(name: str, s3: S3 | None) -> list[str]:
        with on_postgresql(s3, threads=flags.threads) as service, service.db.read() as session:
            with Client(service.start().url) as client:
                before = session.execute(position).scalar_one()
                client.cluster(X, n_clusters=10, progress=False)
            logged = float(session.execute(position).scalar_one() - before)
        return [name, *harness.with_ratio(logged / 1e6, X.nbytes / 1e6)]

    with S3() as s3:
        rows = [row("In the database", None), row("In S3", s3)]
    harness.table(["Arrays", "PostgreSQL's log, MB", "The file, MB", "Ratio"], rows)


def readiness_checks(flags: Namespace) -> None:
    """The time of many calls of /readyz, and what they leave open."""
    n_calls = 50 if flags.quick else 5000
    with serving(flags.threads) as (service, _):

        def held() -> tuple[int, int]:
            family = service.api.family()
            return sum(x.num_fds() for x in family), sum(x.num_threads() for x in family)

        def ask() -> None:
            service.http.get("/readyz").raise_for_status()

        time.sleep(5)  # The worker's threads open their connections.
        before = held()
        longest = max(harness.seconds(ask) for _ in range(n_calls))
        print(
            f"\n{n_calls} calls of /readyz took at most {longest:.3f} s each. The service's files "
            f"and threads numbered {before} before, and {held()} after."
        )
