"""The models other than LRR: their speed beside peers, their reach, and their memory."""

import os
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, get_args

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import datasets, harness, model_peers
from ladmap._schema.options import ModelName
from solver import cluster, solve
from solver.algebra.linalg import Array, unit_rows
from solver.explain.scoring import accuracy
from solver.synthetic import noisy_subspaces

_GAP = 1e-3
_PARTS = ("sparse", "rpca", "svd", "reach", "memory")
_FACES = ("faces_orl", "faces_yaleb10")
_Rows = Iterator[list[object]]


def _load(folder: Path, name: str) -> Array:
    return datasets.npz(folder / "suite" / f"{name}.npz")[0]


def _corrupted_low_rank(n: int, rank: int) -> Array:
    """A tenth of the entries get an error of up to 50, which is ten times their spread."""
    rng = np.random.default_rng(0)
    L = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, n))
    return L + (rng.random(L.shape) < 0.1) * rng.uniform(-50, 50, L.shape)


def _solved(X: Array, model: ModelName) -> tuple[Any, Any]:
    """Return a solution at the usual mu, and the work of finding it again."""
    solution = solve(X, model, tol=_GAP)
    assert solution.converged
    return solution, partial(solve, X, model, solution.mu, tol=_GAP)


def _sparse(folder: Path, rounds: int, every: int) -> _Rows:
    models: dict[ModelName, float] = {"ssc": 1.0, "ensc": 0.9}
    for name in ("digits_usps", "digits_mfeat"):
        X = unit_rows(_load(folder, name))
        for model, r in models.items():
            found, work = _solved(X, model)
            Z, mu = found.Z, found.mu
            smooth = (1 - r) * (Z**2).sum(axis=0) + mu * found.error_lengths**2
            optima, (before,) = (
                r * abs(Z).sum(axis=0) + smooth / 2,
                harness.median_seconds(work, rounds=1),
            )
            with warnings.catch_warnings(action="ignore"):
                peers = model_peers.lasso_seconds(X, mu, r, optima, _GAP, every)
            ours = np.median([before, *(harness.seconds(work) for _ in range(rounds - 1))])
            peer, theirs = min(peers.items(), key=lambda each: each[1])
            yield [
                name,
                model,
                found.iterations,
                f"{ours:.2f}",
                f"{theirs:.1f} ({peer})",
                f"{theirs / ours:.0f}",
            ]


def _robust_pca(cases: dict[str, Array], rounds: int) -> _Rows:
    for name, X in cases.items():
        found, work = _solved(X, "rpca")
        before = harness.seconds(work)
        theirs, iterations = model_peers.inexact_alm_seconds(X, found.mu, _GAP)
        ours = np.median([before, *(harness.seconds(work) for _ in range(rounds - 1))])
        yield [
            name,
            found.iterations,
            f"{ours:.2f}",
            iterations,
            f"{theirs:.2f}",
            f"{theirs / ours:.1f}",
        ]


def _against_svd(cases: dict[str, Array], rounds: int) -> _Rows:
    models: list[ModelName] = ["lrr-l1", "lsr"]
    for model in models:
        for name, X in cases.items():
            found, work = _solved(X := unit_rows(X), model)
            ours, svd = harness.median_seconds(work, harness.thin_svd_of(X), rounds=rounds)
            yield [name, model, found.iterations, f"{ours:.3f}", f"{svd:.3f}", f"{ours / svd:.2f}"]


def _reach(folder: Path, *, quick: bool) -> _Rows:
    sets = [X for _, (X, _) in datasets.suite(folder) if not quick or X.size < 50_000]
    for model in get_args(ModelName)[1:]:
        found = []
        for X in sets:
            each = solve(X if model == "rpca" else unit_rows(X), model, tol=_GAP)
            found.append((each.converged, each.iterations, each.seconds))
        reached, iterations, seconds = np.transpose(found)
        counts = f"{np.median(iterations):.0f}", f"{iterations.max():.0f}"
        yield [model, f"{reached.sum():.0f} of {len(sets)}", *counts, f"{seconds.sum():.0f}"]


def _large_job(n: int, threads: int) -> str:
    threadpool_limits(threads)
    X, truth, _ = noisy_subspaces([n // 10] * 10, 100, 5, 0.02)
    found = cluster(X, model="ssc", n_clusters=10, tol=_GAP)
    peak = harness.peak_bytes(os.getpid()) / 2**30
    return (
        f"\nA job with ssc on {n:,} x 100: {peak:.2f} GiB at its peak, {found.seconds:.0f} s, "
        f"a gap of {found.duality_gap:.1e}, and {accuracy(truth, found.labels):.1%} right."
    )


def main() -> None:
    flags = harness.parser(__doc__, data=True)
    flags.add_argument("--only", choices=_PARTS, nargs="+", default=_PARTS)
    arguments = harness.start(flags)
    folder, quick, wanted = arguments.data, arguments.quick, arguments.only
    rounds, size = (1, 100) if quick else (3, 500)
    faces = {name: _load(folder, name) for name in _FACES[: 2 - quick] if folder}
    drawn = {f"{size} x {size}, of rank {size // 20}": _corrupted_low_rank(size, size // 20)}
    if "sparse" in wanted and folder:
        headings = ["Set", "Model", "Iterations", "Solve, s", "scikit-learn, s", "Ratio"]
        harness.table(headings, _sparse(folder, rounds, 500 if quick else 25))
    if "rpca" in wanted:
        headings = ["Matrix", "Iterations", "rpca, s", "Its iterations", "Inexact ALM, s", "Ratio"]
        harness.table(headings, _robust_pca(faces | drawn, rounds))
    if "svd" in wanted:
        headings = ["Matrix", "Model", "Iterations", "Solve, s", "SVD, s", "Solve ÷ SVD"]
        harness.table(headings, _against_svd(faces or drawn, rounds))
    if "reach" in wanted and folder:
        headings = ["Model", "Reach the gap", "Median iterations", "Most", "Seconds in all"]
        harness.table(headings, _reach(folder, quick=quick))
    if "memory" in wanted:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(pool.submit(_large_job, 1000 if quick else 50_000, arguments.threads).result())


if __name__ == "__main__":
    main()
