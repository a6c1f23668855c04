"""Many samples and sparse documents through HTTP, and what landmarks cost in accuracy."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy.ndimage import affine_transform
from scipy.sparse import save_npz

from benchmarks import datasets, harness, peers
from benchmarks.deployment import Deployment
from ladmap import Client
from ladmap._schema.options import Options
from solver import cluster
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix, is_sparse
from solver.dataset import dataset_of
from solver.explain.scoring import accuracy
from solver.machine.memory import MAX_EXACT_SAMPLES
from solver.pipeline import Study
from solver.synthetic import noisy_subspaces, topic_corpus


def _through_http(X: Matrix, truth: Array, threads: int) -> tuple[str, float, float, float]:
    """Accuracy, seconds from the upload to the labels, and a warm worker's peak and idle GiB."""
    with Deployment(threads=threads) as service, Client(service.start().url) as client:
        if is_sparse(X):
            save_npz(path := service.folder / "X.npz", X, compressed=False)
        else:
            np.save(path := service.folder / "X.npy", X)
        client.cluster(noisy_subspaces([20] * 10, 100, 5).X, n_clusters=10, progress=False)
        idle = harness.peak_bytes(pid := service.pool()[0].pid, "VmRSS") / 2**30
        started = time.perf_counter()
        labels = client.cluster(path, n_clusters=truth.max() + 1, progress=False).labels
        seconds = time.perf_counter() - started
        peak = harness.peak_bytes(pid) / 2**30
    return f"{100 * accuracy(truth, labels):.2f}", seconds, peak, idle


def _dense(sizes: list[int], d: int, dtype: type, threads: int) -> Iterator[list[str]]:
    first = None
    for n in sizes:
        X, truth, _ = noisy_subspaces([n // 10] * 10, d, 5, 0.02)
        X, gib = X.astype(dtype, copy=False), 8 * n * d / 2**30
        score, seconds, peak, idle = _through_http(X, truth, threads)
        first = first or seconds
        figures = seconds, seconds / first, peak, peak / gib, (peak - idle) / gib
        yield [f"{n:,} x {d}", score, *(f"{each:.2f}" for each in figures)]


def _pictures(data: Path, sizes: list[int], threads: int) -> Iterator[list[str]]:
    """USPS digits, each turned, scaled and moved a little at random, on 28 x 28 pixels."""
    (digits, classes), rng, first = datasets.load(data, "USPS all"), np.random.default_rng(0), None
    digits = (255 * (digits - digits.min()) / np.ptp(digits)).reshape(-1, 16, 16)
    for n in sizes:
        drawn, X = rng.integers(len(digits), size=n), np.empty((n, 28, 28), np.uint8)
        for picture, digit in zip(X, digits[drawn], strict=True):
            warp = 0.8 * np.eye(2) + rng.normal(0, 0.05, (2, 2))
            offset = 7.5 - warp @ [13.5, 13.5] + rng.normal(0, 0.5, 2)
            picture[:] = affine_transform(digit, warp, offset, (28, 28), order=1)
        truth = np.unique(classes, return_inverse=True)[1][drawn]
        score, seconds, peak, _ = _through_http(X.reshape(n, -1), truth, threads)
        first = first or seconds
        yield [f"{n:,}", score, *(f"{each:.2f}" for each in (seconds, seconds / first, peak))]


def _documents(sizes: list[int], threads: int) -> Iterator[list[str]]:
    first = None
    for n in sizes:
        X, truth, _ = topic_corpus(n, 60_000, 20)
        score, seconds, peak, _ = _through_http(X, truth, threads)
        peer = "" if first else f"{seconds / harness.seconds(partial(peers.k_means, X, 20, 0)):.2f}"
        first = first or seconds
        yield [f"{n:,}", score, *(f"{each:.2f}" for each in (seconds, seconds / first, peak)), peer]


def _small_cluster(n: int, seeds: range) -> None:
    scores = []
    for seed in seeds:
        X, truth, _ = noisy_subspaces([100] + [(n - 100) // 9] * 9, 100, 5, 0.02, seed)
        labels = cluster(X, n_clusters=10, seed=seed).labels
        found = labels == np.bincount(labels[truth == 0]).argmax()
        scores.append(100 * (found & (truth == 0)).sum() / (found | (truth == 0)).sum())
    print(f"\nA cluster of 100 among {n:,} samples, lowest overlap (Jaccard): {min(scores):.1f}%")


def _by_seed(data: Path, name: str, seeds: range) -> list[str]:
    X, truth = datasets.load(data, name)

    def score(seed: int, limit: int = MAX_EXACT_SAMPLES) -> float:
        found = Study(dataset_of(X), limit).run(Options(n_clusters=10, seed=seed))
        return 100 * accuracy(truth, found.labelling.labels)

    scores = [score(seed) for seed in seeds]
    figures = score(0, len(X)), min(scores), fmean(scores), max(scores)
    return [f"{name}, {len(X):,} samples", *(f"{each:.1f}" for each in figures)]


def main() -> None:
    flags, parts = (
        harness.parser(__doc__, data=True),
        ["dense", "huge", "sparse", "pictures", "small", "seeds"],
    )
    flags.add_argument("--only", choices=parts, nargs="+", default=parts)
    arguments = harness.start(flags)
    quick, threads = arguments.quick, arguments.threads
    n, factor = (10_000, 2) if quick else (100_000, 10)
    headings = ["Accuracy, %", "Seconds", "÷ the first", "Worker's peak, GiB"]
    dense = ["Matrix", *headings, "÷ the float64 matrix", "The same, above idle"]
    if "dense" in arguments.only:
        harness.table(dense, _dense([n, factor * n], 100, np.float64, threads))
    if "huge" in arguments.only:
        harness.table(dense, _dense([factor * n, factor**2 * n], 50, np.float32, threads))
    if "sparse" in arguments.only:
        rows = _documents([18_000, factor * 18_000], threads)
        harness.table(["Documents", *headings, "Time ÷ KMeans"], rows)
    if arguments.data and "pictures" in arguments.only:
        sizes = [2_000, 14_000] if quick else [10_000, 70_000]
        harness.table(["Pictures", *headings], _pictures(arguments.data, sizes, threads))
    if "small" in arguments.only:
        _small_cluster(n, range(1 if quick else 3))
    if arguments.data and "seeds" in arguments.only:
        seeds = range(2 if quick else 10)
        harness.table(
            ["Accuracy, %", "Exact graph", "Worst seed", "Mean", "Best"],
            (_by_seed(arguments.data, name, seeds) for name in ("pendigits", "USPS all")),
        )


if __name__ == "__main__":
    main()
