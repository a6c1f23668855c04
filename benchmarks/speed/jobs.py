"""A whole job's time: against an SVD and SpectralClustering, without k, and on two threads."""

import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import get_context
from statistics import fmean, median

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import datasets, harness, peers
from ladmap import cluster
from solver.algebra.linalg import Array, unit_rows

_HEADINGS = ["Default job", "Seconds", "Against", "Ratio"]


def _warm_up() -> None:
    """Load what a first job would."""
    cluster(harness.ten_subspaces(150).X)


def suite(flags: Namespace) -> list[tuple[Array, Array]]:
    """Return its matrices with their labels. A quick look takes the three smallest."""
    sets = [labelled for _, labelled in datasets.suite(flags.data)]
    return sorted(sets, key=lambda each: each[0].size)[:3] if flags.quick else sets


def against_an_svd(flags: Namespace) -> None:
    """A default job against one thin SVD of its matrix."""
    names = ["faces_orl"] if flags.quick else ["faces_yaleb38", "objects_coil20", "text_basehock"]

    def row(name: str) -> list[str]:
        X, truth = datasets.npz(flags.data / "suite" / f"{name}.npz")
        job = partial(cluster, X, n_clusters=len(np.unique(truth)))
        times = harness.median_seconds(job, harness.thin_svd_of(X), rounds=harness.rounds(flags))
        return [f"`{name}` ÷ its thin SVD", *harness.with_ratio(*times)]

    _warm_up()
    harness.table(_HEADINGS, map(row, names))


def over_the_suite(flags: Namespace) -> None:
    """The suite's jobs against SpectralClustering, and those with no k against those with k."""
    _warm_up()
    totals = np.zeros(3)
    for X, truth in suite(flags):
        k = len(np.unique(truth))
        jobs = partial(cluster, X, n_clusters=k), partial(cluster, X)
        peer = partial(peers.spectral, unit_rows(X), k, 0)
        totals += harness.median_seconds(*jobs, peer, rounds=harness.rounds(flags))
    with_k, without_k, spectral = totals
    rows = [
        ["The suite ÷ SpectralClustering", *harness.with_ratio(with_k, spectral)],
        ["The suite with no k ÷ with k", *harness.with_ratio(without_k, with_k)],
    ]
    harness.table(_HEADINGS, rows)


def _job(X: Array, n_clusters: int, threads: int) -> float:
    with threadpool_limits(threads):
        return harness.seconds(partial(cluster, X, n_clusters=n_clusters))


@contextmanager
def _two_busy_cores() -> Iterator[None]:
    with ExitStack() as cleanup:
        for _ in range(2):
            spinning = subprocess.Popen([sys.executable, "-c", "while True: pass"])
            cleanup.enter_context(spinning)
            cleanup.callback(spinning.kill)
        yield


def _on_threads(name: str, X: Array, truth: Array, rounds: int) -> Iterator[list[str]]:
    """Two processes share nothing but the machine, and so show the most that it can give."""
    job = partial(_job, X, len(np.unique(truth)))
    with ProcessPoolExecutor(2, get_context("spawn")) as pair:
        turns = [(job(1), job(2), fmean(pair.map(job, [1, 1])) / 2) for _ in range(rounds**2)]
    one, two, halved = map(median, zip(*turns, strict=True))
    yield [f"{name}, one thread ÷ two", *harness.with_ratio(one, two)]
    yield [f"{name}, one thread ÷ a job's share of two at once", *harness.with_ratio(one, halved)]
    with _two_busy_cores():
        times = harness.median_seconds(partial(job, 1), partial(job, 2), rounds=rounds)
    yield [f"{name}, one thread ÷ two, both cores busy", *harness.with_ratio(*times)]


def on_two_threads(flags: Namespace) -> None:
    """What a second thread gains, beside what a second process does."""
    n, rounds = 500 if flags.quick else 20_000, harness.rounds(flags)

    def rows() -> Iterator[list[str]]:
        if flags.data and not flags.quick:
            yield from _on_threads("YaleB 38", *datasets.load(flags.data, "YaleB 38"), rounds)
        X, truth, _ = harness.ten_subspaces(n, 500)
        yield from _on_threads(f"{n:,} x 500", X, truth, rounds)

    _warm_up()
    harness.table(_HEADINGS, rows())
