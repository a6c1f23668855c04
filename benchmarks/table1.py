"""The paper's Table 1: six solvers on its synthetic data, with its figures in brackets."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.comparison import SOLVERS, Instance, Run, plot_convergence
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
        f"{run.seconds:.3g}{' capped' * run.capped}",
        str(len(run.trace)),
        f"{run.z_error:.2g}",
        f"{run.e_error:.2g}",
        f"{run.accuracy:.1f}",
    ]
    if published:
        cells = [f"{ours} ({theirs:g})" for ours, theirs in zip(cells, published, strict=True)]
    return [*cells, f"{run.gap:.0e}"]


def _growth(panels: dict[str, dict[str, Run]]) -> Iterator[list[str]]:
    """The last row has the power of n that fits each one's times."""
    sizes = [s * p for s, p, *_ in PUBLISHED][: len(panels)]
    times = [
        [runs[f"paper-{x}"].seconds for x in ("standard", "accelerated")]
        for runs in panels.values()
    ]
    for n, (standard, accelerated) in zip(sizes, times, strict=True):
        yield [str(n), f"{standard:.3g}", f"{accelerated:.3g}", f"{standard / accelerated:.1f}"]
    if len(sizes) > 1:
        powers = np.polyfit(np.log(sizes), np.log(times), 1)[0]
        yield ["Grows as", *(f"n^{power:.1f}" for power in powers), ""]


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument("--cap", type=float, default=60, help="seconds for one run")
    flags.add_argument("--plot", type=Path, default=Path("benchmark-results/table1.png"))
    flags.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    arguments = harness.start(flags)
    panels: dict[str, dict[str, Run]] = {}

    def rows() -> Iterator[list[str]]:
        for size in list(PUBLISHED)[: 1 if arguments.quick else None]:
            X, truth, _ = paper_subspaces(*size)
            problem, runs = Instance(X, truth, 0.1), panels.setdefault(str(size), {})
            for solver in arguments.solvers:
                runs[solver] = run = problem.run(solver, arguments.cap)
                title = str(size) * (solver == arguments.solvers[0])
                yield [title, solver, *_cells(run, PUBLISHED[size].get(solver))]

    headings = ["Seconds", "Iterations", "Z error, %", "E error, %", "Accuracy, %", "Gap"]
    harness.table(["(s, p, d, r)", "Solver", *headings], rows())
    if {"paper-standard", "paper-accelerated"} <= {*arguments.solvers}:
        harness.table(
            ["n", "`paper-standard`, s", "`paper-accelerated`, s", "Ratio"], _growth(panels)
        )
    plot_convergence(panels, arguments.plot)


if __name__ == "__main__":
    main()
