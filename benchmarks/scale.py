"""100,000 and 1,000,000 samples through HTTP, and what landmarks cost in accuracy."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks import datasets, harness
from benchmarks.deployment import Deployment
from ladmap import Client
from solver import cluster, pipeline
from solver.base.options import Options
from solver.base.synthetic import noisy_subspaces
from solver.explain.scoring import accuracy
from solver.lrr.trace import UNOBSERVED


def _through_http(sizes: list[int], threads: int) -> Iterator[list[str]]:
    """From the first byte of the upload to the labels, on a new service that has run one job."""
    first = None
    for n in sizes:
        X, truth, _ = noisy_subspaces([n // 10] * 10, 100, 5, 0.02)
        with Deployment(threads=threads) as service, Client(service.start().url) as client:
            np.save(path := service.folder / "X.npy", X)
            client.cluster(X[:200], n_clusters=10, progress=False)
            del X
            started = time.perf_counter()
            labels = client.cluster(path, n_clusters=10, progress=False).labels
            seconds = time.perf_counter() - started
            peak = harness.peak_bytes(service.pool()[0].pid) / 2**30
        first = first or seconds
        score = f"{100 * accuracy(truth, labels):.2f}"
        yield [f"{n:,}", score, f"{seconds:.1f}", f"{seconds / first:.1f}", f"{peak:.2f}"]


def _small_cluster(n: int, seeds: range) -> None:
    scores = []
    for seed in seeds:
        X, truth, _ = noisy_subspaces([n // 100] + [11 * n // 100] * 9, 100, 5, 0.02, seed)
        labels = cluster(X, n_clusters=10, seed=seed).labels
        found = labels == np.bincount(labels[truth == 0]).argmax()
        scores.append(100 * (found & (truth == 0)).sum() / (found | (truth == 0)).sum())
    print(f"\nA cluster of 1% of {n:,} samples, lowest overlap (Jaccard): {min(scores):.1f}%")


def _landmarks_against_exact(data: Path, seeds: range) -> None:
    X, truth = datasets.load(data, "USPS all")

    def score(**limit: int) -> str:
        runs = [pipeline.run(X, Options(n_clusters=10, seed=s), UNOBSERVED, **limit) for s in seeds]
        scores = [100 * accuracy(truth, run.labels) for run in runs]
        return f"{fmean(scores):.1f}% ({', '.join(f'{each:.1f}' for each in scores)})"

    print(
        f"All {len(X):,} USPS digits: {score()} by landmarks, {score(max_landmarks=len(X))} exact"
    )


def main() -> None:
    arguments = harness.start(harness.parser(__doc__, data=True))
    n, seeds = (10_000, range(1)) if arguments.quick else (100_000, range(3))
    headings = ["Samples", "Accuracy, %", "Seconds", "÷ the first", "Worker's peak, GiB"]
    harness.table(
        headings, _through_http([n, 2 * n if arguments.quick else 10 * n], arguments.threads)
    )
    _small_cluster(n, seeds)
    if arguments.data:
        _landmarks_against_exact(arguments.data, seeds)


if __name__ == "__main__":
    main()
