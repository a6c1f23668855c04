"""The default solver against one thin SVD and the paper's fastest; its growth and its memory."""

import os
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import datasets, harness
from ladmap import solve_lrr
from solver.algebra.linalg import Array
from solver.synthetic import paper_subspaces

_TALL_MU = 0.005


def _cases(flags: Namespace) -> list[tuple[str, Array, float]]:
    """Return each matrix with its name and its mu."""
    size = (10, 20, 200, 5) if flags.quick else (30, 30, 900, 5)
    cases = [(str(size), paper_subspaces(*size).X, 0.1)]
    if flags.data:
        for name, mu in (("yaleb10", 0.18), ("COIL20", 0.03)):
            cases.append((name, datasets.load(flags.data, name)[0], mu))
    return cases


def against_an_svd(flags: Namespace) -> None:
    """A solve against one thin SVD of its matrix."""
    n, rounds = (10_000, 1) if flags.quick else (100_000, 7)
    tall = f"{n:,} x 100", harness.ten_subspaces(n).X, _TALL_MU

    def rows() -> Iterator[list[object]]:
        for name, X, mu in [*_cases(flags), tall]:
            solve = partial(solve_lrr, X, mu)
            solution = solve()
            times = harness.median_seconds(solve, harness.thin_svd_of(X), rounds=rounds)
            gap = f"{solution.duality_gap:.1e}"
            yield [name, mu, solution.iterations, gap, *harness.with_ratio(*times)]

    headings = ["Matrix", "μ", "Iterations", "Gap", "Solve, s", "SVD, s", "Solve ÷ SVD"]
    harness.table(headings, rows())


def against_the_paper(flags: Namespace) -> None:
    """The paper's fastest solver against the default one.

    It is timed by its own trace, which leaves out our certificate's bound.
    """
    n_cases, rounds = (1, 1) if flags.quick else (2, 3)

    def rows() -> Iterator[list[str]]:
        for name, X, mu in _cases(flags)[:n_cases]:
            theirs, ours = [], []
            for _ in range(rounds):
                published = solve_lrr(X, mu, solver="paper-accelerated")
                theirs.append(published.trace[-1].seconds)
                ours += harness.median_seconds(partial(solve_lrr, X, mu), rounds=3)
            times = harness.with_ratio(float(np.median(theirs)), float(np.median(ours)))
            yield [name, f"{published.duality_gap:.1e}", *times]

    harness.table(["Matrix", "Its gap", "paper-accelerated, s", "Default, s", "Ratio"], rows())


def _peak_over_matrix(path: Path) -> float:
    """Return the process's peak less its size before it loaded the matrix, over the matrix."""
    before = harness.peak_bytes(os.getpid(), "VmRSS")
    X = np.load(path)
    solve_lrr(X, _TALL_MU)
    return (harness.peak_bytes(os.getpid()) - before) / X.nbytes


def growth_and_memory(flags: Namespace) -> None:
    """How a solve's time grows with the samples, and its peak memory."""
    n, rounds = (10_000, 1) if flags.quick else (100_000, 7)
    short, tall = harness.ten_subspaces(n // 10).X, harness.ten_subspaces(n).X
    works = [partial(solve_lrr, X, _TALL_MU) for X in (short, tall)]
    few, many = harness.median_seconds(*works, rounds=rounds)
    print(f"\nTime at {n:,} samples ÷ time at {n // 10:,}: {many / few:.1f}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "X.npy")
        np.save(path, tall)
        peak = harness.in_a_new_process(partial(_peak_over_matrix, path), flags.threads)
    print(f"Peak memory at {n:,} x 100, the matrix included ÷ the matrix: {peak:.1f}")
