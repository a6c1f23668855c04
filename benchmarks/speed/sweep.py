"""Ten values of mu on one file: their time on the command line, and their space in the database."""

import os
import subprocess
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from sqlalchemy import func, select, text

from app.runtime.processes import ladmap_command, thread_environment
from app.store.tables import Chunk
from benchmarks import datasets, harness
from benchmarks.deployment import serving
from ladmap import cluster
from solver.algebra.linalg import Array
from solver.synthetic import noisy_subspaces, paper_subspaces


def _ten_values(X: Array, k: int) -> list[float]:
    """They run from a third of the mu that the job would choose to three times it."""
    chosen = cluster(X, n_clusters=k, normalize=False).mu
    return [float(f"{each:.3g}") for each in np.geomspace(chosen / 3, 3 * chosen, 10)]


def _synthetic(flags: Namespace) -> Iterator[tuple[str, Array, int]]:
    size, d = (20, 200) if flags.quick else (300, 2000)
    shape = f"{10 * size:,} x {d:,}"
    yield f"{shape}, the paper's generator", paper_subspaces(10, size, d, 5).X, 10
    yield f"{shape}, dense noise", noisy_subspaces([size] * 10, d, 10, 0.02).X, 10


def time_of_ten(flags: Namespace) -> None:
    """Ten values of mu in one command against the middle one alone."""
    environment, cases = os.environ | thread_environment(flags.threads), [*_synthetic(flags)]
    if flags.data and not flags.quick:
        for name, k in (("yaleb10", 10), ("COIL20", 20)):
            cases.append((name, datasets.load(flags.data, name)[0], k))

    def seconds(path: Path, k: int, values: list[float]) -> float:
        command = ladmap_command("cluster", str(path), f"-k{k}", "--mu", ",".join(map(str, values)))
        run = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
        return harness.seconds(run)

    def row(name: str, X: Array, k: int) -> list[str]:
        values = _ten_values(X, k)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "X.npy")
            np.save(path, X)
            one, ten = seconds(path, k, values[5:6]), seconds(path, k, values)
        return [name, *harness.with_ratio(ten, one)]

    harness.table(["`ladmap cluster`", "Ten, s", "One μ, s", "Ratio"], (row(*x) for x in cases))


def space_of_ten(flags: Namespace) -> None:
    """The space that ten uploads and jobs on one file take in the database."""

    def row(name: str, X: Array, k: int) -> list[str]:
        with serving(flags.threads) as (service, client):
            job = partial(client.cluster, X, n_clusters=k, progress=False)
            ranks = [job(mu=mu).rank for mu in _ten_values(X, k)]
            with service.db.read() as session:
                stored = session.execute(select(func.sum(func.length(Chunk.data)))).scalar_one()
                session.execute(text("PRAGMA wal_checkpoint"))  # The file may lag behind its log.
            on_disk = (service.folder / "data" / "ladmap.db").stat().st_size
        shares = harness.figures(stored / X.nbytes, on_disk / X.nbytes)
        return [name, f"{min(ranks)} to {max(ranks)}", *shares]

    headings = ["Matrix", "Ranks", "Stored ÷ the file", "SQLite's file ÷ it"]
    harness.table(headings, (row(*case) for case in _synthetic(flags)))
