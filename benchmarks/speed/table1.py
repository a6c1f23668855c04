"""The paper's Table 1: six solvers on its synthetic data, with its figures in brackets."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from benchmarks import harness
from benchmarks.speed.comparison import SOLVERS, Instance, Run, beside_published, plot_convergence
from solver.synthetic import paper_subspaces

# Lin, Liu and Su (2011): seconds, iterations, errors in Z and E, and accuracy, in percent.
PUBLISHED: dict[tuple[int, int, int, int], dict[str, tuple[float, ...]]] = {
    (10, 20, 200, 5): {
        "apg": (33.2, 110, 2.21, 1.51, 81.5),
        "adm": (52.9, 176, 0.55, 0.51, 90.0),
        "ladm": (60.3, 194, 0.55, 0.50, 90.0),
        "paper-standard": (14.5, 46, 0.55, 0.50, 90.0),
        "paper-accelerated": (1.0, 46, 0.55, 0.50, 90.0),
    },
    (15, 20, 300, 5): {
        "apg": (86.9, 106, 2.48, 1.03, 80.0),
        "adm": (152.6, 185, 0.65, 0.41, 83.7),
        "ladm": (294.3, 363, 0.65, 0.41, 86.7),
        "paper-standard": (33.6, 41, 0.65, 0.41, 86.7),
        "paper-accelerated": (1.5, 41, 0.65, 0.41, 86.7),
    },
    (20, 25, 500, 5): {
        "apg": (1883.7, 117, 2.89, 2.40, 72.4),
        "adm": (3713.9, 225, 1.12, 1.02, 80.0),
        "ladm": (8157.4, 508, 0.64, 0.43, 80.0),
        "paper-standard": (776.2, 40, 0.64, 0.43, 84.6),
        "paper-accelerated": (5.3, 40, 0.64, 0.43, 84.6),
    },
    (30, 30, 900, 5): {
        "apg": (6125.2, 116, 3.07, 0.92, 69.4),
        "adm": (11718.5, 220, 0.69, 0.49, 76.0),
        "paper-standard": (2389.1, 44, 0.69, 0.43, 80.1),
        "paper-accelerated": (5.8, 44, 0.69, 0.43, 80.1),
    },
}


def _cells(run: Run, published: tuple[float, ...] | None) -> list[str]:
    cells = [
        f"{run.seconds:.3g} capped" if run.capped else f"{run.seconds:.3g}",
        str(len(run.trace)),
        f"{run.z_error:.2g}",
        f"{run.e_error:.2g}",
        f"{run.accuracy:.1f}",
    ]
    return [*beside_published(cells, published), f"{run.gap:.0e}"]


def _growth(panels: dict[str, dict[str, Run]]) -> Iterator[list[str]]:
    """The last row has the power of n that fits each one's times."""
    sizes = [s * p for s, p, *_ in PUBLISHED][: len(panels)]
    times = [
        [runs[f"paper-{x}"].seconds for x in ("standard", "accelerated")]
        for runs in panels.values()
    ]
    for n, (standard, accelerated) in zip(sizes, times, strict=True):
        yield [str(n), *harness.with_ratio(standard, accelerated)]
    if len(sizes) > 1:
        powers = np.polyfit(np.log(sizes), np.log(times), 1)[0]
        yield ["Grows as", *(f"n^{power:.1f}" for power in powers), ""]


def reproduce(flags: Namespace) -> None:
    """The paper's Table 1, with its figures in brackets."""
    cap = flags.cap or (1 if flags.quick else 60)
    panels: dict[str, dict[str, Run]] = {}

    def rows() -> Iterator[list[str]]:
        for size in list(PUBLISHED)[: 1 if flags.quick else None]:
            X, truth, _ = paper_subspaces(*size)
            problem, runs = Instance(X, truth, 0.1), panels.setdefault(str(size), {})
            for solver in SOLVERS:
                title = "" if runs else str(size)
                runs[solver] = problem.run(solver, cap)
                yield [title, solver, *_cells(runs[solver], PUBLISHED[size].get(solver))]

    headings = ["Seconds", "Iterations", "Z error, %", "E error, %", "Accuracy, %", "Gap"]
    harness.table(["(s, p, d, r)", "Solver", *headings], rows())
    harness.table(["n", "`paper-standard`, s", "`paper-accelerated`, s", "Ratio"], _growth(panels))
    plot_convergence(panels, "table1")
