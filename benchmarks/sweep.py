"""Ten values of mu on one file: their time on the command line, and their room in the database."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from sqlalchemy import func, select

from app.runtime.processes import ladmap_command, thread_environment
from app.store.tables import Chunk
from benchmarks import datasets, harness
from benchmarks.deployment import Deployment
from ladmap import Client, cluster
from solver.algebra.linalg import Array
from solver.synthetic import noisy_subspaces, paper_subspaces


def _ten_values(X: Array, k: int) -> list[float]:
    """From a third of the mu that the job would choose, to three times it."""
    chosen = cluster(X, n_clusters=k, normalize=False).solution.mu
    return [float(f"{each:.3g}") for each in np.geomspace(chosen / 3, 3 * chosen, 10)]


def _times(name: str, X: Array, k: int, threads: int) -> list[str]:
    """One value is the middle one."""
    values, environment = _ten_values(X, k), os.environ | thread_environment(threads)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "X.npy"), X)

        def run(mus: list[float]) -> None:
            command = ladmap_command(
                "cluster", str(path), f"-k{k}", "--mu", ",".join(map(str, mus))
            )
            subprocess.run(command, env=environment, check=True, capture_output=True)

        one, ten = harness.median_seconds(partial(run, values[5:6]), partial(run, values), rounds=1)
    return [name, *(f"{each:.1f}" for each in (one, ten, ten / one))]


def _room(name: str, X: Array, k: int, threads: int) -> list[str]:
    with Deployment(threads=threads) as service, Client(service.start().url) as client:
        ranks = [
            client.cluster(X, mu=mu, n_clusters=k, progress=False).rank for mu in _ten_values(X, k)
        ]
        with service.db.read() as session:
            stored = session.execute(select(func.sum(func.length(Chunk.data)))).scalar_one()
        on_disk = (service.folder / "data" / "ladmap.db").stat().st_size
    return [
        name,
        f"{min(ranks)} to {max(ranks)}",
        *(f"{x / X.nbytes:.2f}" for x in (stored, on_disk)),
    ]


def _synthetic() -> Iterator[tuple[str, Array, int]]:
    yield "3,000 x 2,000, the paper's generator", paper_subspaces(10, 300, 2000, 5).X, 10
    yield "3,000 x 2,000, dense noise", noisy_subspaces([300] * 10, 2000, 10, 0.02).X, 10


def main() -> None:
    flags, parts = harness.parser(__doc__, data=True), ["time", "room"]
    flags.add_argument("--only", choices=parts, nargs="+", default=parts)
    arguments = harness.start(flags)
    cases = list(_synthetic())
    if "room" in arguments.only:
        rows = (_room(*case, arguments.threads) for case in cases)
        harness.table(
            ["Ten uploads and jobs", "Ranks", "Stored ÷ the file", "SQLite's file ÷ it"], rows
        )
    for name, k in (("yaleb10", 10), ("COIL20", 20)) if arguments.data else ():
        cases.append((name, datasets.load(arguments.data, name)[0], k))
    if "time" in arguments.only:
        rows = (_times(*case, arguments.threads) for case in cases)
        harness.table(["`ladmap cluster`", "One μ, s", "Ten, s", "Ratio"], rows)


if __name__ == "__main__":
    main()
