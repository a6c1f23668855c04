"""Many samples and sparse documents through HTTP, and a small cluster among many."""

import time
from argparse import Namespace
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import issparse, save_npz

from benchmarks import harness, peers
from benchmarks.deployment import serving
from ladmap import cluster
from ladmap._schema.options import ScoredOptions
from solver.admission import admit
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix
from solver.dataset import dataset_of
from solver.explain.scoring import accuracy
from solver.synthetic import noisy_subspaces, topic_corpus, topics

_HEADINGS = ["Accuracy, %", "Seconds", "÷ the first", "Worker's peak, GiB", "Admitted ÷ peak"]


class _Job(NamedTuple):
    """The seconds run from the upload to the labels. The memory is a warm worker's."""

    accuracy: float
    seconds: float
    peak_bytes: int
    admitted_bytes: int

    def cells(self, first: "_Job") -> list[str]:
        growth = self.seconds / first.seconds
        memory = self.peak_bytes / 2**30, self.admitted_bytes / self.peak_bytes
        return harness.figures(100 * self.accuracy, self.seconds, growth, *memory)


def _through_http(X: Matrix, truth: Array, threads: int) -> _Job:
    with serving(threads) as (service, client):
        path = service.folder / ("X.npz" if issparse(X) else "X.npy")
        if issparse(X):
            save_npz(path, X, compressed=False)
        else:
            np.save(path, X)
        client.cluster(harness.ten_subspaces(200).X, n_clusters=10, progress=False)
        pid = service.pool()[0].pid
        started = time.perf_counter()
        labels = client.cluster(path, n_clusters=truth.max() + 1, progress=False).labels
        seconds = time.perf_counter() - started
        admitted = admit(dataset_of(X), ScoredOptions(n_clusters=truth.max() + 1)).memory_bytes
        return _Job(accuracy(truth, labels), seconds, harness.peak_bytes(pid), admitted)


def _dense_table(sizes: Iterable[int], d: int, dtype: type, threads: int) -> None:
    def rows() -> Iterator[list[str]]:
        first = None
        for n in sizes:
            X, truth, _ = harness.ten_subspaces(n, d)
            job = _through_http(X.astype(dtype, copy=False), truth, threads)
            first = first or job
            yield [f"{n:,} x {d}", *job.cells(first)]

    harness.table(["Matrix", *_HEADINGS], rows())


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


def many_topics(flags: Namespace) -> None:
    """Generated embeddings in 500 clusters through HTTP."""
    X, truth, _ = topics(2000, 32, 10) if flags.quick else topics(200_000)
    job = _through_http(X, truth, flags.threads)
    harness.table(["Topics", *_HEADINGS], [[f"{len(X):,}", *job.cells(job)]])


def small_cluster(flags: Namespace) -> None:
    """Whether a cluster of 100 is found among many samples."""
    n, overlaps = 6000 if flags.quick else 100_000, []
    for seed in range(harness.rounds(flags)):
        X, truth, _ = noisy_subspaces([100] + [(n - 100) // 9] * 9, 100, 5, 0.02, seed)
        labels, is_small = cluster(X, n_clusters=10, seed=seed).labels, truth == 0
        found = labels == np.bincount(labels[is_small]).argmax()
        overlaps.append((found & is_small).sum() / (found | is_small).sum())
    print(f"\nAmong {n:,} samples, the lowest overlap (Jaccard) is {min(overlaps):.1%}.")
