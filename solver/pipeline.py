"""From a matrix to clusters. The worker, the command line and the estimator all run this."""

import math
import time
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from solver.base.errors import InputError
from solver.base.feasibility import check_feasible
from solver.base.frames import names_on, split_labels
from solver.base.memory import MAX_EXACT_SAMPLES
from solver.base.options import Options
from solver.base.sparse import Matrix, in_best_form, is_sparse
from solver.base.threads import thread_budget
from solver.base.validation import as_matrix, stored_entries
from solver.choose.counting import Count
from solver.choose.provisional import refill_by_cluster
from solver.choose.search import choose
from solver.explain.clustering import Clustering, explain
from solver.explain.scoring import Scores, scores
from solver.graph.nodes import Nodes
from solver.lrr.trace import UNOBSERVED, Callback, Observer
from solver.prepare.mending import mend, with_neighbours
from solver.prepare.prepared import prepare


def cluster(
    X: ArrayLike,
    *,
    callback: Callback | None = None,
    grid: Sequence[int] | None = None,
    labels_variable: Hashable | None = None,
    **options: Any,
) -> Clustering:
    """Cluster the rows of X, of shape (n_samples, n_features), by the subspaces they lie in.

    X may be an array, a DataFrame or a SciPy sparse matrix. NaN, or a mask, marks a missing entry.
    `options` are those of the HTTP API: mu, n_clusters, normalize, repair, affine, spatial,
    affinity, refine, solver, tol, max_iter and seed. `callback` gets each `TraceRow` of the chosen
    solve. `grid` is the (height, width) of a scene whose pixels are the samples, row by row.
    `labels_variable` is a DataFrame's column of true labels, which only score the result.
    """
    X, truth = (X, None) if labels_variable is None else split_labels(X, labels_variable)
    if truth is not None and str(options.get("n_clusters")) == "from_labels":
        options["n_clusters"] = int(truth.max()) + 1
    parsed, matrix = Options.parse(options), as_matrix(X, holes=True)
    check_feasible(matrix.shape[0], matrix.shape[1], parsed, stored=stored_entries(matrix))
    if grid is not None and not (min(grid, default=0) > 0 and math.prod(grid) == matrix.shape[0]):
        raise InputError(f"grid is {grid}, which does not hold the {matrix.shape[0]} samples.")
    found = run(matrix, parsed, Observer(callback) if callback else UNOBSERVED, grid=grid)
    scored = None if truth is None else Scores(**scores(truth, found.labels))
    return replace(found, names=names_on(X, 0), scores=scored, _feature_names=names_on(X, 1))


def run(
    X: Matrix,
    options: Options,
    observer: Observer = UNOBSERVED,
    max_landmarks: int = MAX_EXACT_SAMPLES,
    grid: Sequence[int] | None = None,
) -> Clustering:
    """As `cluster`, on a matrix and options that are already checked."""
    return Study(X, grid, max_landmarks).run(options, observer)


class Study:
    """Jobs on one matrix. A job that prepares it as the last one did shares that one's work."""

    def __init__(
        self, X: Matrix, grid: Sequence[int] | None = None, max_landmarks: int = MAX_EXACT_SAMPLES
    ) -> None:
        self._X, self._max_landmarks = X, max_landmarks
        self._axes = [length for length in grid or () if length > 1] or X.shape[:1]
        self._last: tuple[Hashable, Nodes, Count | None] | None = None

    def run(self, options: Options, observer: Observer = UNOBSERVED) -> Clustering:
        started, options = time.perf_counter(), options.with_defaults()
        with thread_budget(*self._X.shape):
            observer.on_progress("preparing", None)
            nodes, count = self._prepare(options, observer)
            resolved = options.model_copy(update={"spatial": nodes.prepared.mended.window})
            # This solves for Z at each mu worth trying, builds graphs, and judges their cuts.
            choice = choose(nodes, resolved, observer, count)
            observer.on_progress("describing", None)
            found = explain(choice, options, started, len(self._axes))
        return replace(found, _given_sparse=is_sparse(self._X))

    def _prepare(self, options: Options, observer: Observer) -> tuple[Nodes, Count | None]:
        if self._last and self._last[0] == preparation(options):
            return self._last[1:]
        self._last = None  # Two decompositions may not fit.
        mended, count = mend(in_best_form(self._X), options), None
        if mended.fill:
            mended, count = refill_by_cluster(mended, options, self._max_landmarks, observer)
        observer.on_progress("preparing", None)
        mended = with_neighbours(mended, self._axes, options)
        nodes = Nodes.draw(prepare(mended, options), self._max_landmarks, options.seed)
        self._last = preparation(options), nodes, count if mended.window == 1 else None
        return self._last[1:]


def preparation(options: Options) -> str:
    """Equal for jobs that can share their work. Holes are filled by cluster, so k is a part."""
    shared = {"normalize", "repair", "affine", "spatial", "seed", "n_clusters"}
    return options.with_defaults().model_dump_json(include=shared)
