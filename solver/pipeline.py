"""From a matrix to clusters. The worker, the command line and the estimator all run this."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from solver.base.errors import InputError
from solver.base.feasibility import check_feasible
from solver.base.memory import MAX_EXACT_SAMPLES
from solver.base.options import Options
from solver.base.sparse import Matrix, in_best_form, is_sparse
from solver.base.threads import thread_budget
from solver.base.validation import as_matrix, stored_entries
from solver.choose.provisional import refill_by_cluster
from solver.choose.search import choose
from solver.explain.clustering import Clustering, explain
from solver.graph.nodes import Nodes
from solver.lrr.trace import UNOBSERVED, Callback, Observer
from solver.prepare.mending import mend, with_neighbours
from solver.prepare.prepared import prepare


def cluster(
    X: ArrayLike,
    *,
    callback: Callback | None = None,
    grid: Sequence[int] | None = None,
    **options: Any,
) -> Clustering:
    """Cluster the rows of X, of shape (n_samples, n_features), by the subspaces they lie in.

    `options` are those of the HTTP API: mu, n_clusters, normalize, repair, affine, spatial,
    affinity, refine, solver, tol, max_iter and seed. `callback` gets each `TraceRow` of the chosen
    solve. `grid` is the (height, width) of a scene whose pixels are the samples, row by row.
    NaN, or a mask, marks an entry as missing. X may be a SciPy sparse matrix.
    """
    parsed, matrix = Options.parse(options), as_matrix(X, holes=True)
    check_feasible(matrix.shape[0], matrix.shape[1], parsed, stored=stored_entries(matrix))
    if grid is not None and not (min(grid, default=0) > 0 and math.prod(grid) == matrix.shape[0]):
        raise InputError(f"grid is {grid}, which does not hold the {matrix.shape[0]} samples.")
    return run(matrix, parsed, Observer(callback) if callback else UNOBSERVED, grid=grid)


def run(
    X: Matrix,
    options: Options,
    observer: Observer = UNOBSERVED,
    max_landmarks: int = MAX_EXACT_SAMPLES,
    grid: Sequence[int] | None = None,
) -> Clustering:
    """As `cluster`, on a matrix and options that are already checked."""
    started, options = time.perf_counter(), options.with_defaults()
    with thread_budget(*X.shape):
        observer.on_progress("preparing", None)
        mended, count = mend(in_best_form(X), options), None
        if mended.fill:
            mended, count = refill_by_cluster(mended, options, max_landmarks, observer)
        axes = [length for length in grid or () if length > 1] or X.shape[:1]
        mended = with_neighbours(mended, axes, options)
        count = count if mended.window == 1 else None
        nodes = Nodes.draw(prepare(mended, options), max_landmarks, options.seed)
        # This solves for Z at each mu worth trying, builds graphs, and judges their cuts.
        choice = choose(
            nodes, options.model_copy(update={"spatial": mended.window}), observer, count
        )
        return replace(explain(choice, options, started, len(axes)), _given_sparse=is_sparse(X))
