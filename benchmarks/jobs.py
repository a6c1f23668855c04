"""A whole job's time: against an SVD and SpectralClustering, without k, and on two threads."""

import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, median

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import datasets, harness, peers
from ladmap import cluster
from solver.algebra.linalg import Array, unit_rows
from solver.synthetic import noisy_subspaces

_SETS = ("faces_yaleb38", "objects_coil20", "text_basehock")


def _figures(name: str, seconds: float, against: float) -> list[str]:
    return [name, *(f"{each:.2f}" for each in (seconds, against, seconds / against))]


def _against_an_svd(data: Path, rounds: int) -> Iterator[list[str]]:
    for name in _SETS:
        X, truth = datasets.npz(data / "suite" / f"{name}.npz")
        job = partial(cluster, X, n_clusters=len(np.unique(truth)))
        times = harness.median_seconds(job, harness.thin_svd_of(X), rounds=rounds)
        yield _figures(f"`{name}` ÷ its thin SVD", *times)


def _over_the_suite(data: Path, rounds: int) -> Iterator[list[str]]:
    totals = np.zeros(3)
    for _, (X, truth) in datasets.suite(data):
        k = len(np.unique(truth))
        jobs = partial(cluster, X, n_clusters=k), partial(cluster, X)
        peer = partial(peers.spectral, unit_rows(X), k, 0)
        totals += harness.median_seconds(*jobs, peer, rounds=rounds)
    yield _figures("The suite ÷ SpectralClustering", totals[0], totals[2])
    yield _figures("The suite with no k ÷ with k", totals[1], totals[0])


def _job(X: Array, n_clusters: int, threads: int) -> float:
    with threadpool_limits(threads):
        return harness.seconds(partial(cluster, X, n_clusters=n_clusters))


def _on_threads(name: str, X: Array, truth: Array, rounds: int) -> Iterator[list[str]]:
    """Two processes share nothing but the machine, and so show the most that it can give."""
    job = partial(_job, X, len(np.unique(truth)))
    with ProcessPoolExecutor(2, get_context("spawn")) as pair:
        turns = [(job(1), job(2), fmean(pair.map(job, [1, 1])) / 2) for _ in range(3 * rounds)]
    one, two, halved = map(median, zip(*turns, strict=True))
    yield _figures(f"{name}, one thread ÷ two", one, two)
    yield _figures(f"{name}, one thread ÷ a job's share of two at once", one, halved)
    with ExitStack() as cleanup:
        for _ in range(2):
            rival = subprocess.Popen([sys.executable, "-c", "while True: pass"])
            cleanup.enter_context(rival)
            cleanup.callback(rival.kill)
        times = harness.median_seconds(partial(job, 1), partial(job, 2), rounds=rounds)
    yield _figures(f"{name}, one thread ÷ two, both cores busy", *times)


def _rows(data: Path | None, parts: list[str], rounds: int) -> Iterator[list[str]]:
    cluster(noisy_subspaces([50] * 3, 20, 3, 0.01).X)  # Loads what a first job would.
    if data and "svd" in parts:
        yield from _against_an_svd(data, rounds)
    if data and "suite" in parts:
        yield from _over_the_suite(data, rounds)
    if data and "threads" in parts:
        yield from _on_threads("YaleB 38", *datasets.load(data, "YaleB 38"), rounds)
    if "threads" in parts:
        X, truth, _ = noisy_subspaces([2000] * 10, 500, 5, 0.02)
        yield from _on_threads("20,000 x 500", X, truth, rounds)


def main() -> None:
    flags, parts = harness.parser(__doc__, data=True), ["svd", "suite", "threads"]
    flags.add_argument("--only", choices=parts, nargs="+", default=parts)
    arguments = harness.start(flags)
    rows = _rows(arguments.data, arguments.only, 1 if arguments.quick else 3)
    harness.table(["Default jobs", "Seconds", "Against", "Ratio"], rows)


if __name__ == "__main__":
    main()
