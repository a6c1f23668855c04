"""Many samples and sparse documents through HTTP, and what landmarks cost in accuracy."""

import time
from argparse import Namespace
from collections.abc import Iterable, Iterator
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.ndimage import affine_transform
from scipy.sparse import issparse, save_npz

from benchmarks import datasets, harness, peers
from benchmarks.deployment import serving
from ladmap import cluster
from ladmap._schema.options import ScoredOptions
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix
from solver.dataset import dataset_of
from solver.explain.scoring import accuracy
from solver.fit import Fit, Pipeline
from solver.progress import UNOBSERVED
from solver.synthetic import noisy_subspaces, topic_corpus

_HEADINGS = ["Accuracy, %", "Seconds", "÷ the first", "Worker's peak, GiB"]


class _Job(NamedTuple):
    """The seconds run from the upload to the labels. The memory is a warm worker's."""

    accuracy: float
    seconds: float
    peak_bytes: int
    idle_bytes: int

    def cells(self, first: "_Job") -> list[str]:
        growth = self.seconds / first.seconds
        return harness.figures(100 * self.accuracy, self.seconds, growth, self.peak_bytes / 2**30)


def _through_http(X: Matrix, truth: Array, threads: int) -> _Job:
    with serving(threads) as (service, client):
        path = service.folder / ("X.npz" if issparse(X) else "X.npy")
        if issparse(X):
            save_npz(path, X, compressed=False)
        else:
            np.save(path, X)
        client.cluster(harness.ten_subspaces(200).X, n_clusters=10, progress=False)
        pid = service.pool()[0].pid
        idle, started = harness.peak_bytes(pid, "VmRSS"), time.perf_counter()
        labels = client.cluster(path, n_clusters=truth.max() + 1, progress=False).labels
        seconds = time.perf_counter() - started
        return _Job(accuracy(truth, labels), seconds, harness.peak_bytes(pid), idle)


def _dense_table(sizes: Iterable[int], d: int, dtype: type, threads: int) -> None:
    def rows() -> Iterator[list[str]]:
        first = None
        for n in sizes:
            X, truth, _ = harness.ten_subspaces(n, d)
            X, size = X.astype(dtype, copy=False), X.nbytes
            job = _through_http(X, truth, threads)
            first = first or job
            shares = job.peak_bytes / size, (job.peak_bytes - job.idle_bytes) / size
            yield [f"{n:,} x {d}", *job.cells(first), *harness.figures(*shares)]

    harness.table(["Matrix", *_HEADINGS, "÷ the float64 matrix", "The same, above idle"], rows())


def dense(flags: Namespace) -> None:
    """Up to a million samples through HTTP."""
    sizes = (1000, 10_000) if flags.quick else (100_000, 1_000_000)
    _dense_table(sizes, 100, np.float64, flags.threads)


def huge(flags: Namespace) -> None:
    """Up to ten million samples through HTTP, as float32."""
    sizes = (2000, 20_000) if flags.quick else (1_000_000, 10_000_000)
    _dense_table(sizes, 50, np.float32, flags.threads)


def documents(flags: Namespace) -> None:
    """Generated documents through HTTP, as a sparse matrix."""
    sizes, n_words = ((500, 1000), 3000) if flags.quick else ((18_000, 180_000), 60_000)

    def rows() -> Iterator[list[str]]:
        first = None
        for n in sizes:
            X, truth, _ = topic_corpus(n, n_words, 20)
            job, against_peer = _through_http(X, truth, flags.threads), ""
            if first is None:
                first, peer = job, harness.seconds(partial(peers.k_means, X, 20, 0))
                against_peer = f"{job.seconds / peer:.2f}"
            yield [f"{n:,}", *job.cells(first), against_peer]

    harness.table(["Documents", *_HEADINGS, "Time ÷ KMeans"], rows())


def _warped(digits: Array, rng: np.random.Generator) -> Array:
    """Return each one turned, scaled and moved a little, as a row of 28 x 28 pixels."""
    X = np.empty((len(digits), 28, 28), np.uint8)
    for picture, digit in zip(X, digits, strict=True):
        warp = 0.8 * np.eye(2) + rng.normal(0, 0.05, (2, 2))
        offset = 7.5 - warp @ [13.5, 13.5] + rng.normal(0, 0.5, 2)
        picture[:] = affine_transform(digit, warp, offset, (28, 28), order=1)
    return X.reshape(len(X), -1)


def pictures(flags: Namespace) -> None:
    """Warped USPS digits through HTTP."""
    digits, classes = datasets.load(flags.data, "USPS all")
    digits = (255 * (digits - digits.min()) / np.ptp(digits)).reshape(-1, 16, 16)
    truth, rng = np.unique(classes, return_inverse=True)[1], np.random.default_rng(0)

    def rows() -> Iterator[list[str]]:
        first = None
        for n in (300, 600) if flags.quick else (10_000, 70_000):
            drawn = rng.integers(len(digits), size=n)
            job = _through_http(_warped(digits[drawn], rng), truth[drawn], flags.threads)
            first = first or job
            yield [f"{n:,}", *job.cells(first)]

    harness.table(["Pictures", *_HEADINGS], rows())


def small_cluster(flags: Namespace) -> None:
    """Whether a cluster of 100 is found among many samples."""
    n, overlaps = 6000 if flags.quick else 100_000, []
    for seed in range(harness.rounds(flags)):
        X, truth, _ = noisy_subspaces([100] + [(n - 100) // 9] * 9, 100, 5, 0.02, seed)
        labels, is_small = cluster(X, n_clusters=10, seed=seed).labels, truth == 0
        found = labels == np.bincount(labels[is_small]).argmax()
        overlaps.append((found & is_small).sum() / (found | is_small).sum())
    print(f"\nAmong {n:,} samples, the lowest overlap (Jaccard) is {min(overlaps):.1%}.")


def _labels_of_the_exact_graph(X: Array) -> Array:
    """No public option makes every sample a landmark."""
    return Fit.run(Pipeline(dataset_of(X), len(X)), ScoredOptions(n_clusters=10), UNOBSERVED).labels


def landmarks(flags: Namespace) -> None:
    """The accuracy of a graph on landmarks, by seed, against that of the exact graph."""
    names, n_seeds = (["pendigits"], 1) if flags.quick else (["pendigits", "USPS all"], 10)

    def row(name: str) -> list[str]:
        X, truth = datasets.load(flags.data, name)
        if flags.quick:
            X, truth = X[:5500], truth[:5500]
        exact = accuracy(truth, _labels_of_the_exact_graph(X))
        scores = [accuracy(truth, cluster(X, n_clusters=10, seed=x).labels) for x in range(n_seeds)]
        figures = exact, min(scores), fmean(scores), max(scores)
        return [f"{name}, {len(X):,} samples", *(f"{100 * each:.1f}" for each in figures)]

    harness.table(["Accuracy, %", "Exact graph", "Worst seed", "Mean", "Best"], map(row, names))
