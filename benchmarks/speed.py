"""The default solver against one thin SVD and the paper's fastest; its growth and its memory."""

import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import datasets, harness
from solver import solve_lrr
from solver.algebra.linalg import Array
from solver.synthetic import noisy_subspaces, paper_subspaces

Case = tuple[str, Array, float]
_TALL_MU = 0.005


def _tall(n: int) -> Array:
    return noisy_subspaces([n // 10] * 10, 100, 5, 0.02).X


def _against_svd(cases: list[Case], rounds: int) -> Iterator[list[object]]:
    for name, X, mu in cases:
        solution = solve_lrr(X, mu)
        solve, svd = harness.median_seconds(
            partial(solve_lrr, X, mu), harness.thin_svd_of(X), rounds=rounds
        )
        gap = f"{solution.duality_gap:.1e}"
        yield [
            name,
            mu,
            solution.iterations,
            gap,
            f"{solve:.3f}",
            f"{svd:.3f}",
            f"{solve / svd:.2f}",
        ]


def _against_paper(cases: list[Case], rounds: int) -> Iterator[list[object]]:
    """The paper's solver is timed by its own trace, which leaves out our certificate's bound."""
    for name, X, mu in cases:
        theirs, ours = [], []
        for _ in range(rounds):
            published = solve_lrr(X, mu, solver="paper-accelerated")
            theirs.append(published.trace[-1].seconds)
            ours += harness.median_seconds(partial(solve_lrr, X, mu), rounds=3)
        paper, default = np.median(theirs), np.median(ours)
        gap = f"{published.duality_gap:.1e}"
        yield [name, f"{paper:.2f}", gap, f"{default:.3f}", f"{paper / default:.0f}"]


def _peak_over_matrix(path: Path, threads: int) -> float:
    """In a new process: its peak less its size before loading the matrix, over the matrix."""
    threadpool_limits(threads)
    before = harness.peak_bytes(os.getpid(), "VmRSS")
    X = np.load(path)
    solve_lrr(X, _TALL_MU)
    return (harness.peak_bytes(os.getpid()) - before) / X.nbytes


def main() -> None:
    arguments = harness.start(harness.parser(__doc__, data=True))
    size, n, rounds = (30, 30, 900, 5), 100_000, 7
    if arguments.quick:
        size, n, rounds = (10, 20, 200, 5), 10_000, 1
    cases: list[Case] = [(str(size), paper_subspaces(*size).X, 0.1)]
    if arguments.data:
        for name, mu in (("yaleb10", 0.18), ("COIL20", 0.03)):
            cases.append((name, datasets.load(arguments.data, name)[0], mu))
    tall = _tall(n)
    harness.table(
        ["Matrix", "μ", "Iterations", "Gap", "Solve, s", "SVD, s", "Solve ÷ SVD"],
        _against_svd([*cases, (f"{n:,} x 100", tall, _TALL_MU)], rounds),
    )
    harness.table(
        ["Matrix", "paper-accelerated, s", "Its gap", "Default, s", "Ratio"],
        _against_paper(cases[: 1 if arguments.quick else 2], min(3, rounds)),
    )
    works = [partial(solve_lrr, X, _TALL_MU) for X in (_tall(n // 10), tall)]
    few, many = harness.median_seconds(*works, rounds=rounds)
    print(f"\nTime at {n:,} samples ÷ time at {n // 10:,}: {many / few:.1f}")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        np.save(path := Path(folder, "X.npy"), tall)
        peak = pool.submit(_peak_over_matrix, path, arguments.threads).result()
    print(f"Peak memory at {n:,} x 100, the matrix included ÷ the matrix: {peak:.1f}")


if __name__ == "__main__":
    main()
