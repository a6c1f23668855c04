"""Large jobs, beside another commit's, EVoC, faiss's k-means and a thin SVD."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from time import perf_counter

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import datasets, harness, peers
from benchmarks.accuracy.families import embedded
from benchmarks.accuracy.versions import Version, version
from ladmap import cluster, solve_lrr
from solver.algebra.linalg import Array
from solver.explain.scoring import accuracy, scores
from solver.synthetic import topics


def _topics(flags: Namespace, n_samples: int = 200_000) -> datasets.Labelled:
    return (topics(n_samples // 100, 32, 10) if flags.quick else topics(n_samples))[:2]


def _sets(flags: Namespace) -> Iterator[tuple[str, datasets.Labelled]]:
    if flags.data and not flags.quick:
        for file in sorted((flags.data / "large").glob("*.csv")):
            table = pd.read_csv(file)
            X = embedded(table["text"].fillna("").tolist())
            yield f"`{file.stem}`", (X, pd.factorize(table["label"])[0])
    if flags.fashion.exists() and not flags.quick:
        yield "Fashion-MNIST", datasets.fashion(flags.fashion)
    yield "Topics", _topics(flags)


def _timed(method: Callable[[], Array]) -> tuple[Array, float]:
    started = perf_counter()
    return method(), perf_counter() - started


def _of_version(code: Version, X: Array, truth: Array) -> list[str]:
    code.outcome(harness.ten_subspaces(300).X, {})
    given, counted = (code.outcome(X, {"n_clusters": k}) for k in (truth.max() + 1, "auto"))
    best = max(scores(truth, level).ari for level in counted["level_labels"].T)
    found = f"{counted['labels'].max() + 1}; {best:.2f}; {counted['seconds']:.1f}"
    return [f"{100 * accuracy(truth, given['labels']):.1f}; {given['seconds']:.1f}", found]


def against_peers(flags: Namespace) -> None:
    """Large sets on one thread, beside EVoC, faiss's k-means, an SVD, and --commit if it is given.

    Cells have the accuracy and the seconds; with no k, the count, the best level's ARI and those.
    """

    def rows(codes: list[Version]) -> Iterator[list[str]]:
        for name, (X, truth) in _sets(flags):
            cells = [cell for code in codes for cell in _of_version(code, X, truth)]
            peers.evoc(X[:1000])  # Its first call compiles it.
            k_means = partial(peers.faiss_k_means, X, truth.max() + 1)
            for labels, seconds in map(_timed, (partial(peers.evoc, X), k_means)):
                cells.append(f"{100 * accuracy(truth, labels):.1f}; {seconds:.1f}")
            svd = harness.seconds(harness.thin_svd_of(X.astype(float)))
            yield [f"{name}, {len(X):,} x {X.shape[1]}", *cells, f"{svd:.1f}"]

    other = version(flags.commit) if flags.commit else nullcontext()
    with version(None) as ours, other as theirs:
        codes = {"ladmap": ours} | ({flags.commit: theirs} if theirs else {})
        headings = [heading for name in codes for heading in (f"{name}, with k", "No k")]
        headings += ["EVoC, no k", "faiss's k-means", "Thin SVD"]
        harness.table(["Set", *headings], rows([*codes.values()]))


def _job(X: Array, truth: Array, threads: int = 1) -> float:
    with threadpool_limits(threads):
        return harness.seconds(partial(cluster, X, n_clusters=truth.max() + 1))


def ratios(flags: Namespace) -> None:
    """A million samples against their SVD, a second thread, and ten times the samples."""

    def rows() -> Iterator[list[str]]:
        X, truth, _ = harness.ten_subspaces(2000 if flags.quick else 1_000_000)
        svd, job = harness.seconds(harness.thin_svd_of(X)), _job(X, truth)
        solve = harness.seconds(partial(solve_lrr, X, 500 / len(X)))
        yield ["A million x 100: the certified solve ÷ a thin SVD", *harness.with_ratio(solve, svd)]
        yield ["The whole job ÷ that SVD", *harness.with_ratio(job, svd)]
        yield ["That job, one thread ÷ two", *harness.with_ratio(job, _job(X, truth, 2))]
        X, truth = _topics(flags)
        times = (_job(X, truth, threads) for threads in (1, 2))
        yield ["The topics, one thread ÷ two", *harness.with_ratio(*times)]
        times = (_job(*_topics(flags, n)) for n in (1_000_000, 100_000))
        yield ["A million topics ÷ 100,000", *harness.with_ratio(*times)]

    cluster(np.eye(20))
    harness.table(["", "Seconds", "Against", "Ratio"], rows())
