"""The models other than LRR: their speed beside peers, their reach, and their memory."""

import os
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any, get_args

import numpy as np

from benchmarks import datasets, harness
from benchmarks.speed import model_peers
from benchmarks.speed.jobs import suite
from ladmap import cluster, solve
from ladmap._schema.options import ModelName
from solver.algebra.linalg import Array, unit_rows
from solver.explain.scoring import accuracy

_GAP = 1e-3
_L1_RATIOS: dict[ModelName, float] = {"ssc": 1.0, "ensc": 0.9}
_DENSE_MODELS: tuple[ModelName, ...] = ("lrr-l1", "lsr")


def _sets(flags: Namespace, *names: str) -> dict[str, Array]:
    """Return those of the suite. A quick look takes 150 samples of the first."""
    if not flags.data:
        return {}
    sets = {name: datasets.npz(flags.data / "suite" / f"{name}.npz")[0] for name in names}
    return {f"Part of {names[0]}": sets[names[0]][:150]} if flags.quick else sets


def _faces(flags: Namespace) -> dict[str, Array]:
    return _sets(flags, "faces_orl", "faces_yaleb10")


def _corrupted_low_rank(flags: Namespace) -> dict[str, Array]:
    """A tenth of the entries get an error of up to 50, which is ten times their spread."""
    n, rng = 100 if flags.quick else 500, np.random.default_rng(0)
    L = rng.standard_normal((n, n // 20)) @ rng.standard_normal((n // 20, n))
    errors = (rng.random(L.shape) < 0.1) * rng.uniform(-50, 50, L.shape)
    return {f"{n} x {n}, of rank {n // 20}": L + errors}


def _solved(X: Array, model: ModelName) -> tuple[Any, Callable[[], object]]:
    """Return a solution at the usual mu, and the work of finding it again."""
    solution = solve(X, model, tol=_GAP)
    assert solution.converged
    return solution, partial(solve, X, model, solution.mu, tol=_GAP)


def _around(peer: Callable[[], Any], work: Callable[[], object], rounds: int) -> tuple[Any, float]:
    """Return the peer's result, and the median seconds of the work from before and after it."""
    before, result = harness.seconds(work), peer()
    return result, median([before, *(harness.seconds(work) for _ in range(rounds - 1))])


def against_scikit_learn(flags: Namespace) -> None:
    """ssc and ensc against the quickest of scikit-learn's solvers."""

    def rows() -> Iterator[list[object]]:
        for name, X in _sets(flags, "digits_usps", "digits_mfeat").items():
            X = unit_rows(X)
            for model, ratio in _L1_RATIOS.items():
                found, work = _solved(X, model)
                smooth = (1 - ratio) * (found.Z**2).sum(axis=0) + found.mu * found.error_lengths**2
                optima = ratio * abs(found.Z).sum(axis=0) + smooth / 2
                lasso = partial(model_peers.lasso_seconds, X, found.mu, ratio, optima, _GAP, 25)
                with warnings.catch_warnings(action="ignore"):
                    theirs, ours = _around(lasso, work, harness.rounds(flags))
                peer = min(theirs, key=theirs.get)
                yield [name, model, found.iterations, peer, *harness.with_ratio(theirs[peer], ours)]

    headings = ["Set", "Model", "Iterations", "Its solver", "scikit-learn, s", "Solve, s", "Ratio"]
    harness.table(headings, rows())


def against_ssc_admm(flags: Namespace) -> None:
    """ssc-l1 against its authors' ADMM, which stops by their rule and proves nothing."""
    X = datasets.load(flags.data, "yaleb10")[0][:: 8 if flags.quick else 1]
    found, started = solve(X, "ssc-l1", tol=_GAP), time.perf_counter()
    Z = model_peers.ssc_by_admm(X, found.mu)
    seconds = harness.with_ratio(time.perf_counter() - started, found.seconds)
    excess = (np.abs(Z).sum() + found.mu * np.abs(X - Z.T @ X).sum()) / found.objective - 1
    headings = ["ADMM, s", "ssc-l1, s", "Ratio", "Our gap", "Its objective over ours"]
    harness.table(headings, [[*seconds, f"{found.duality_gap:.1e}", f"{excess:+.1e}"]])


def against_inexact_alm(flags: Namespace) -> None:
    """rpca against inexact ALM."""
    compare_with_alm(_faces(flags) | _corrupted_low_rank(flags), flags)


def compare_with_alm(cases: dict[str, Array], flags: Namespace) -> None:
    def rows() -> Iterator[list[object]]:
        for name, X in cases.items():
            found, work = _solved(X, "rpca")
            alm = partial(model_peers.inexact_alm_seconds, X, found.mu, _GAP)
            (theirs, iterations), ours = _around(alm, work, harness.rounds(flags))
            yield [name, found.iterations, iterations, *harness.with_ratio(theirs, ours)]

    headings = ["Matrix", "Iterations", "Those of ALM", "Inexact ALM, s", "rpca, s", "Ratio"]
    harness.table(headings, rows())


def against_an_svd(flags: Namespace) -> None:
    """lrr-l1 and lsr against one thin SVD."""
    cases, rounds = _faces(flags) or _corrupted_low_rank(flags), harness.rounds(flags)

    def rows() -> Iterator[list[object]]:
        for model in _DENSE_MODELS:
            for name, X in cases.items():
                X = unit_rows(X)
                found, work = _solved(X, model)
                times = harness.median_seconds(work, harness.thin_svd_of(X), rounds=rounds)
                yield [name, model, found.iterations, *harness.with_ratio(*times)]

    harness.table(["Matrix", "Model", "Iterations", "Solve, s", "SVD, s", "Solve ÷ SVD"], rows())


def reach(flags: Namespace) -> None:
    """How often each model reaches the gap on the suite, and in how many iterations."""
    sets = [X for X, _ in suite(flags)]

    def row(model: ModelName) -> list[str]:
        solutions = (solve(X if model == "rpca" else unit_rows(X), model, tol=_GAP) for X in sets)
        outcomes = [(each.converged, each.iterations, each.seconds) for each in solutions]
        reached, iterations, seconds = np.transpose(outcomes)
        figures = np.median(iterations), iterations.max(), seconds.sum()
        return [model, f"{reached.sum():.0f} of {len(sets)}", *(f"{x:.0f}" for x in figures)]

    headings = ["Model", "Reach the gap", "Median iterations", "Most", "Seconds in all"]
    harness.table(headings, (row(model) for model in get_args(ModelName) if model != "lrr"))


def _ssc_job(n: int) -> list[str]:
    X, truth, _ = harness.ten_subspaces(n)
    found = cluster(X, model="ssc", n_clusters=10, tol=_GAP)
    peak = harness.peak_bytes(os.getpid()) / 2**30
    figures = harness.figures(found.seconds, peak, 100 * accuracy(truth, found.labels))
    return [f"{n:,} x 100", *figures, f"{found.duality_gap:.1e}"]


def large_job(flags: Namespace) -> None:
    """The time and memory of a large job with ssc."""
    job = partial(_ssc_job, 1000 if flags.quick else 50_000)
    row = harness.in_a_new_process(job, flags.threads)
    harness.table(["Matrix", "Seconds", "Peak, GiB", "Accuracy, %", "Gap"], [row])
