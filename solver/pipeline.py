"""From a matrix to clusters. The worker, the command line and the estimator all run this."""

import math
import time
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from solver.base.errors import InputError, LabelsError
from solver.base.feasibility import check_feasible
from solver.base.frames import names_on, split_column, split_labels
from solver.base.linalg import Array
from solver.base.memory import MAX_EXACT_SAMPLES
from solver.base.options import Options
from solver.base.sparse import Matrix, in_best_form, is_sparse
from solver.base.threads import thread_budget
from solver.base.validation import as_matrix, stored_entries
from solver.choose.count import CountCandidate
from solver.explain.clustering import Clustering
from solver.explain.description import explain
from solver.explain.revision import with_known
from solver.graph.nodes import Nodes
from solver.graph.strays import find_strays
from solver.lrr.trace import UNOBSERVED, Callback, Observer
from solver.prepare.mending import Mended, mend, with_neighbours
from solver.prepare.order import content_order, reorder_in_place
from solver.prepare.prepared import prepare
from solver.prepare.refilling import refill
from solver.search import search
from solver.steer.known import first_known, parse_known


def cluster(
    X: ArrayLike,
    *,
    callback: Callback | None = None,
    grid: Sequence[int] | None = None,
    labels_variable: Hashable | None = None,
    known_labels: Mapping[Any, Any] | ArrayLike | None = None,
    known_variable: Hashable | None = None,
    **options: Any,
) -> Clustering:
    """Cluster the rows of X, of shape (n_samples, n_features), by the subspaces they lie in.

    X may be an array, a DataFrame or a SciPy sparse matrix. NaN, or a mask, marks a missing entry.
    `options` are those of the HTTP API: mu, n_clusters, normalize, repair, affine, spatial,
    affinity, refine, allow_noise, solver, tol, max_iter and seed. `callback` gets each `TraceRow`
    of the solve. `grid` is the (height, width) of a scene whose pixels are the samples, row by row.
    `labels_variable` is a DataFrame's column of true labels, which only score the result.
    `known_labels` steer it: classes by a sample's name or index, or a list with None for unknown.
    `known_variable` is a DataFrame's partly filled column of those.
    """
    X, truth = (X, None) if labels_variable is None else split_labels(X, labels_variable)
    if known_variable is not None:
        if known_labels is not None:
            raise LabelsError("Give known_labels or known_variable, and not both.")
        X, known_labels = split_column(X, known_variable, "known_variable")
    if truth is not None and str(options.get("n_clusters")) == "from_labels":
        options["n_clusters"] = int(truth.max()) + 1
    parsed, matrix = Options.parse(options), as_matrix(X, holes=True)
    check_feasible(matrix.shape[0], matrix.shape[1], parsed, stored=stored_entries(matrix))
    if grid is not None and not (min(grid, default=0) > 0 and math.prod(grid) == matrix.shape[0]):
        raise InputError(f"grid is {grid}, which does not hold the {matrix.shape[0]} samples.")
    names, known = names_on(X, 0), dict[int, str]()
    if known_labels is not None:
        known = first_known(parse_known(known_labels, matrix.shape[0], names), parsed.n_clusters)
    observer = Observer(callback) if callback else UNOBSERVED
    found = Study(matrix, grid, names=names).run(parsed, observer, known)
    return replace(found, _truth=truth, _feature_names=names_on(X, 1))


def run(
    X: Matrix,
    options: Options,
    observer: Observer = UNOBSERVED,
    max_landmarks: int = MAX_EXACT_SAMPLES,
) -> Clustering:
    """As `cluster`, on a matrix and options that are already checked."""
    return Study(X, None, max_landmarks).run(options, observer)


def labels_alone(X: Matrix, options: Options) -> Array:
    """For a split. The matrix is a copy of some samples, which have been mended already."""
    return Study(X, consume=True).run(options.model_copy(update={"repair": False})).labels


class Study:
    """Jobs on one matrix. A job that prepares it as the last one did shares that one's work.

    With `consume`, the rows of X are reordered where they are, which spares a copy.
    """

    def __init__(
        self,
        X: Matrix,
        grid: Sequence[int] | None = None,
        max_landmarks: int = MAX_EXACT_SAMPLES,
        *,
        consume: bool = False,
        names: list[str] | None = None,
    ) -> None:
        self._names = names
        self._given_sparse, self._max_landmarks = is_sparse(X), max_landmarks
        self._axes = [length for length in grid or () if length > 1] or X.shape[:1]
        self._order = order = content_order(X := in_best_form(X))
        self._X = reorder_in_place(X, order) if consume and not is_sparse(X) else X[order]
        self._last: tuple[Hashable, Nodes, list[CountCandidate]] | None = None

    def run(
        self, options: Options, observer: Observer = UNOBSERVED, known: dict[int, str] | None = None
    ) -> Clustering:
        started, options = time.perf_counter(), options.with_defaults()
        with thread_budget(*self._X.shape):
            observer.on_progress("preparing", None)
            nodes, counts = self._prepare(options, observer)
            resolved = options.model_copy(update={"spatial": nodes.prepared.mended.window})
            answer = search(nodes, resolved, observer, counts, len(set((known or {}).values())))
            observer.on_progress("describing", None)
            found = explain(answer, options, len(self._axes), labels_alone)
        material = replace(found._material, names=self._names)
        return replace(
            found,
            _described=with_known(found._described, known, material) if known else found._described,
            seconds=time.perf_counter() - started,
            _material=material,
            _given_sparse=self._given_sparse,
        )

    def _prepare(self, options: Options, observer: Observer) -> tuple[Nodes, list[CountCandidate]]:
        """And the count, if filling the holes has settled it."""
        if self._last and self._last[0] == preparation(options):
            return self._last[1:]
        self._last = None  # Two decompositions may not fit.
        mended, counts = mend(self._X, options, self._order), list[CountCandidate]()
        if mended.fill:
            mended, counts = self._refill_by_cluster(mended, options, observer)
        observer.on_progress("preparing", None)
        mended = with_neighbours(mended, self._axes, options)
        self._last = (
            preparation(options),
            self._nodes(mended, options),
            counts * (mended.window == 1),
        )
        return self._last[1:]

    def _nodes(self, mended: Mended, options: Options) -> Nodes:
        nodes = Nodes.draw(prepare(mended, options), self._max_landmarks, options.seed)
        if options.allow_noise and (strays := find_strays(nodes)).any():
            return Nodes.draw(nodes.prepared, nodes.limit, nodes.seed, strays)
        return nodes

    def _refill_by_cluster(
        self, mended: Mended, options: Options, observer: Observer
    ) -> tuple[Mended, list[CountCandidate]]:
        """It ignores mu and the affinity, so that the resolved options give the same matrix."""
        plain = Options(n_clusters=options.n_clusters, refine=True, seed=options.seed)
        quiet = Observer(on_progress=lambda stage, row: observer.on_progress("filling holes", None))
        answer = search(self._nodes(mended, options), plain, quiet, [])
        return refill(mended, answer.labels()) if answer.choice else mended, answer.counts


def preparation(options: Options) -> str:
    """Equal for jobs that can share their work. Holes are filled by cluster, so k is a part."""
    shared = {"normalize", "repair", "affine", "spatial", "allow_noise", "seed", "n_clusters"}
    return options.with_defaults().model_dump_json(include=shared)
