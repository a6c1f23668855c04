"""The paper's Table 2: six solvers on Hopkins155, with its figures in brackets."""

from argparse import Namespace
from collections.abc import Iterator
from statistics import fmean, median

import numpy as np
from tqdm import tqdm

from benchmarks import datasets, harness
from benchmarks.speed.comparison import SOLVERS, Instance, Run, beside_published, plot_convergence
from solver.algebra.linalg import thin_svd

MU, DIMENSIONS = 2.4, 5
# Lin, Liu and Su (2011): seconds, iterations, and error in percent for two, three and all motions.
PUBLISHED = {
    "apg": (22.6, 90, 5.77, 16.52, 8.36),
    "adm": (77.1, 282, 5.72, 16.52, 8.33),
    "ladm": (12.5, 99, 5.77, 16.52, 8.36),
    "paper-standard": (5.3, 22, 5.72, 16.52, 8.33),
    "paper-accelerated": (3.0, 22, 5.72, 16.52, 8.33),
}


def _rows(sequences: list[tuple[int, dict[str, Run]]]) -> Iterator[list[str]]:
    for solver in sequences[0][1]:
        runs = [each[solver] for _, each in sequences]
        cells = [
            f"{fmean(r.seconds for r in runs):.3g}",
            f"{fmean(len(r.trace) for r in runs):.0f}",
        ]
        for motions in (2, 3, None):
            errors = [100 - each[solver].accuracy for k, each in sequences if motions in (k, None)]
            cells.append(f"{fmean(errors):.2f}" if errors else "none")
        yield [
            solver,
            *beside_published(cells, PUBLISHED.get(solver)),
            f"{median(run.z_error for run in runs):.2g}",
            f"{median(run.e_error for run in runs):.2g}",
            f"{median(run.gap for run in runs):.0e}",
            str(sum(run.capped for run in runs)),
        ]


def reproduce(flags: Namespace) -> None:
    """The paper's Table 2, with its figures in brackets."""
    cap = flags.cap or 5
    chosen = list(datasets.hopkins(flags.data, with_dancing=True))
    sequences = []
    for X, truth in tqdm(chosen[:: 52 if flags.quick else 1], disable=None, leave=False):
        left, values, _ = thin_svd(X)
        problem = Instance((left * values)[:, :DIMENSIONS], truth, MU, exact_fit=True)
        runs = {solver: problem.run(solver, cap) for solver in SOLVERS}
        sequences.append((len(np.unique(truth)), runs))
    print(f"\n{len(sequences)} sequences, at most {cap:g} s a run. Means, then medians.")
    means = ["Seconds", "Iterations", "Error, 2 motions", "3 motions", "All"]
    harness.table(
        ["Solver", *means, "Z error, %", "E error, % of X", "Gap", "Capped"], _rows(sequences)
    )
    panels = {"First sequence": sequences[0][1], "Last sequence": sequences[-1][1]}
    plot_convergence(panels, "table2")
