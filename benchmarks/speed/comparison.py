"""One solver on one problem, measured as the paper's tables measure it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ladmap import cluster, solve_lrr
from ladmap._schema.results import TraceRow
from solver.algebra.linalg import Array, frobenius
from solver.explain.scoring import accuracy

SOLVERS = ("apg", "adm", "ladm", "paper-standard", "paper-accelerated", "ladmap")


@dataclass(frozen=True)
class Run:
    """Errors and accuracy are in percent."""

    trace: list[TraceRow]
    capped: bool
    gap: float
    z_error: float
    e_error: float
    accuracy: float

    @property
    def seconds(self) -> float:
        return self.trace[-1].seconds


class _TimeUp(Exception):
    pass


def _dense(X: Array, solution: Any) -> tuple[Array, Array]:
    Z = (solution.U * solution.s) @ solution.V.T
    return Z, X - Z.T @ X


class Instance:
    """With `exact_fit`, the optimal E is zero or nearly, so E's error is taken against X."""

    def __init__(self, X: Array, truth: Array, mu: float, *, exact_fit: bool = False) -> None:
        self._X, self._truth, self._mu, self._exact_fit = X, truth, mu, exact_fit
        self._optimal = _dense(X, solve_lrr(X, mu, tol=1e-9))

    def run(self, solver: str, cap_seconds: float, max_iter: int = 1000) -> Run:
        def watch(row: TraceRow) -> None:
            if row.seconds > cap_seconds and max_iter == 1000:
                raise _TimeUp(row.iteration)

        n_clusters = len(np.unique(self._truth))
        options: dict[str, Any] = {
            "mu": self._mu,
            "n_clusters": n_clusters,
            "affinity": "abs",
            "solver": solver,
        }
        try:
            result = cluster(self._X, callback=watch, max_iter=max_iter, **options)
        except _TimeUp as stop:  # Once more, as far as it got, to have its answer at the cap.
            return self.run(solver, cap_seconds, min(999, stop.args[0]))
        (Z, E), (best_Z, best_E) = _dense(self._X, result.solution), self._optimal
        z_error = 100 * frobenius(Z - best_Z) / frobenius(best_Z)
        e_error = 100 * frobenius(E - best_E) / frobenius(self._X if self._exact_fit else best_E)
        solution, score = result.solution, 100 * accuracy(self._truth, result.labels)
        return Run(solution.trace, max_iter < 1000, solution.duality_gap, z_error, e_error, score)


def beside_published(cells: list[str], published: tuple[float, ...] | None) -> list[str]:
    if not published:
        return cells
    return [f"{ours} ({theirs:g})" for ours, theirs in zip(cells, published, strict=True)]


def plot_convergence(panels: dict[str, dict[str, Run]], name: str) -> None:
    from matplotlib.figure import Figure

    columns = min(2, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure((4.8 * columns + 0.4, 3.1 * rows + 0.6), layout="constrained")
    for position, (title, runs) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(rows, columns, position)
        for solver, run in runs.items():
            times = [row.seconds for row in run.trace]
            gaps = [max(row.estimated_gap or 0, 1e-7) for row in run.trace]
            axes.loglog(times, gaps, "-o", markevery=[-1], markersize=4, label=solver)
        axes.axhline(1e-4, color="grey", linestyle="--", linewidth=0.8)
        axes.set(title=title, xlabel="seconds", ylabel="relative duality gap")
        axes.grid(alpha=0.25)
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3 * columns, frameon=False)
    path = Path("benchmark-results", f"{name}.png")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
    print(f"\nThe convergence plot is in {path}")
