"""What a site pays beside the mathematics: starting, being watched, and PostgreSQL's log."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from sqlalchemy import text

from app.runtime.processes import ladmap_command
from benchmarks import datasets, harness
from benchmarks.deployment import Deployment
from benchmarks.servers import S3, Postgres, Redis
from ladmap import Client
from solver.synthetic import noisy_subspaces


def _row(name: str, first: float, second: float) -> list[str]:
    return [name, *(f"{each:.3g}" for each in (first, second, first / second))]


def _starts(data: Path | None, threads: int, rounds: int) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := f"{folder}/X.npy", noisy_subspaces([25] * 4, 20, 3, 0.01).X)
        commands = ladmap_command("cluster", path), [sys.executable, "-c", "import sklearn.cluster"]
        runs = [partial(subprocess.run, x, check=True, capture_output=True) for x in commands]
        times = harness.median_seconds(*runs, rounds=3 * rounds)
    yield _row("`ladmap cluster` on 100 x 20 ÷ importing `sklearn.cluster`, s", *times)
    if data:
        X, pairs = datasets.load(data, "ORL")[0], []
        for _ in range(3 * rounds):
            with Deployment(threads=threads) as service, Client(service.start().url) as client:
                job = partial(client.cluster, X, n_clusters=40, progress=False)
                pairs.append([harness.seconds(job), harness.seconds(job)])
        yield _row(
            "A fresh service's first job on ORL ÷ its second, s",
            *map(median, zip(*pairs, strict=True)),
        )


def _log(n_samples: int, threads: int) -> Iterator[list[str]]:
    X, position = (
        noisy_subspaces([n_samples // 10] * 10, 100, 5, 0.02).X,
        "SELECT pg_current_wal_lsn() - '0/0'",
    )
    with Postgres() as postgres, Redis() as redis, S3() as s3:
        for name, store in (("in the database", None), ("in S3", s3)):
            urls = {"database_url": postgres.new_database(), "broker_url": redis.url}
            with (
                Deployment(store, threads=threads, **urls) as service,
                service.db.read() as session,
            ):
                with Client(service.start().url) as client:
                    before = session.execute(text(position)).scalar_one()
                    client.cluster(X, n_clusters=10, progress=False)
                logged = float(session.execute(text(position)).scalar_one() - before)
            yield _row(
                f"PostgreSQL's log ÷ the file, arrays {name}, MB", logged / 1e6, X.nbytes / 1e6
            )


def _watched(n_calls: int) -> None:
    with Deployment() as service:

        def held() -> tuple[int, int]:
            family = service.api.family()
            return sum(x.num_fds() for x in family), sum(x.num_threads() for x in family)

        def ask() -> float:
            return harness.seconds(lambda: service.http.get("/readyz").raise_for_status())

        service.start()
        time.sleep(5)
        before, longest = held(), max(ask() for _ in range(n_calls))
        print(
            f"\n{n_calls} calls of /readyz took at most {longest:.3f} s each. The service's files "
            f"and threads numbered {before} before, and {held()} after."
        )


def main() -> None:
    flags, parts = harness.parser(__doc__, data=True), ["start", "log", "readyz"]
    flags.add_argument("--only", choices=parts, nargs="+", default=parts)
    arguments = harness.start(flags)
    quick, headings = arguments.quick, ["", "The first", "The second", "Ratio"]
    if "start" in arguments.only:
        harness.table(headings, _starts(arguments.data, arguments.threads, 1 if quick else 3))
    if "log" in arguments.only:
        harness.table(headings, _log(20_000 if quick else 500_000, arguments.threads))
    if "readyz" in arguments.only:
        _watched(200 if quick else 5000)


if __name__ == "__main__":
    main()
