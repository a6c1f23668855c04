"""From a matrix to clusters. The worker, the command line and the estimator all run this."""

import math
import time
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver.base.about import NOTHING, About
from solver.base.errors import InputError, LabelsError
from solver.base.feasibility import check_feasible
from solver.base.frames import split_column, split_labels
from solver.base.linalg import Array
from solver.base.memory import MAX_EXACT_SAMPLES
from solver.base.notices import Notice, unlabelled
from solver.base.options import Options
from solver.base.sparse import Matrix, entries, in_best_form, is_sparse
from solver.base.threads import thread_budget
from solver.base.validation import stored_entries
from solver.choose.count import CountCandidate
from solver.explain.clustering import Clustering
from solver.explain.description import explain
from solver.explain.markers import Features
from solver.explain.revision import with_known
from solver.graph.nodes import Nodes
from solver.graph.strays import find_strays
from solver.lrr.trace import UNOBSERVED, Callback, Observer
from solver.prepare.forms.form import Form
from solver.prepare.forms.shaping import shape
from solver.prepare.mending import Mended, mend, with_neighbours, without_batches
from solver.prepare.order import content_order, reorder_in_place
from solver.prepare.prepared import prepare
from solver.prepare.refilling import refill
from solver.search import search
from solver.steer.known import first_known, parse_known
from solver.table.given import take
from solver.table.wishes import Wishes


def cluster(
    X: ArrayLike | Mapping[str, ArrayLike],
    *,
    callback: Callback | None = None,
    grid: Sequence[int] | None = None,
    labels_variable: Hashable | None = None,
    known_labels: Mapping[Any, Any] | ArrayLike | None = None,
    known_variable: Hashable | None = None,
    use_columns: Sequence[Hashable] | None = None,
    drop_columns: Sequence[Hashable] | None = None,
    categories: Sequence[Hashable] | None = None,
    **options: Any,
) -> Clustering:
    """Cluster the rows of X, of shape (n_samples, n_features), by the subspaces they lie in.

    X may be an array, a SciPy sparse matrix, a DataFrame, an AnnData, or a dict of matrices that
    are views of the same samples. NaN, or a mask, marks a missing entry.
    `options` are those of the HTTP API: mu, n_clusters, treat_as, batch, normalize, repair, affine,
    spatial, affinity, refine, allow_noise, solver, tol, max_iter and seed. `callback` gets each
    `TraceRow` of the solve. `grid` is the (height, width) of a scene whose pixels are the samples.
    `use_columns` and `drop_columns` choose among a DataFrame's, and `categories` hold codes.
    `labels_variable` is a column or annotation of true labels, which only score the result.
    `known_labels` steer it: classes by a sample's name or index, or a list with None for unknown.
    `known_variable` is a partly filled column of those.
    """
    X, truth = (X, None) if labels_variable is None else split_labels(X, labels_variable)
    if known_variable is not None:
        if known_labels is not None:
            raise LabelsError("Give known_labels or known_variable, and not both.")
        X, known_labels = split_column(X, known_variable, "known_variable")
    if truth is not None and str(options.get("n_clusters")) == "from_labels":
        options["n_clusters"] = int(truth.max()) + 1
    parsed = Options.parse(options)
    matrix, about, said = take(X, Wishes(use_columns, drop_columns, categories))
    check_feasible(matrix.shape[0], matrix.shape[1], parsed, stored=stored_entries(matrix))
    if grid is not None and not (min(grid, default=0) > 0 and math.prod(grid) == matrix.shape[0]):
        raise InputError(f"grid is {grid}, which does not hold the {matrix.shape[0]} samples.")
    known = dict[int, str]()
    if known_labels is not None:
        given = parse_known(known_labels, matrix.shape[0], about.names)
        known = first_known(given, parsed.n_clusters)
    observer = Observer(callback) if callback else UNOBSERVED
    found = Study(matrix, replace(about, grid=grid)).run(parsed, observer, known)
    notices = [*(Notice("reader", text) for text in said), *found.notices]
    notices += [] if truth is None else unlabelled(truth)
    return replace(found, _truth=truth, _described=replace(found._described, notices=notices))


def run(
    X: Matrix,
    options: Options,
    observer: Observer = UNOBSERVED,
    max_landmarks: int = MAX_EXACT_SAMPLES,
) -> Clustering:
    """As `cluster`, on a matrix and options that are already checked."""
    return Study(X, NOTHING, max_landmarks).run(options, observer)


def labels_alone(X: Matrix, options: Options) -> Array:
    """For a split. The matrix is a copy of some samples, as they were solved."""
    as_it_is = options.model_copy(update={"repair": False, "treat_as": "points"})
    return Study(X, consume=True).run(as_it_is).labels


class Study:
    """Jobs on one matrix. A job that prepares it as the last one did shares that one's work.

    With `consume`, the rows of X are reordered where they are, which spares a copy.
    """

    def __init__(
        self,
        X: Matrix,
        about: About = NOTHING,
        max_landmarks: int = MAX_EXACT_SAMPLES,
        *,
        consume: bool = False,
    ) -> None:
        self._given_sparse, self._max_landmarks = is_sparse(X), max_landmarks
        self._axes = [length for length in about.grid or () if length > 1] or X.shape[:1]
        self._about = replace(about, grid=self._axes if len(self._axes) > 1 else None)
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
            mended = nodes.prepared.mended
            options = _in_form(options, mended.form)
            resolved = options.model_copy(update={"spatial": mended.window})
            answer = search(nodes, resolved, observer, counts, len(set((known or {}).values())))
            observer.on_progress("describing", None)
            found = explain(answer, options, len(self._axes), labels_alone)
        material = replace(found._material, names=self._about.names)
        return replace(
            found,
            _described=with_known(found._described, known, material) if known else found._described,
            seconds=time.perf_counter() - started,
            _material=material,
            _upload=Features(self._X, self._order, self._about),
            _given_sparse=self._given_sparse,
        )

    def _prepare(self, options: Options, observer: Observer) -> tuple[Nodes, list[CountCandidate]]:
        """And the count, if filling the holes has settled it."""
        if self._last and self._last[0] == preparation(options):
            return self._last[1:]
        self._last, key = None, preparation(options)  # Two decompositions may not fit.
        X, form, units, batches = shape(self._X, self._order, self._about, options)
        options, counts = _in_form(options, form), list[CountCandidate]()
        mended = replace(mend(X, options, self._order, units), form=form)
        if form.step:  # Its rows of NaN are no holes of the upload.
            n_missing = int(np.isnan(entries(self._X)).sum())
            mended = replace(mended, repairs=replace(mended.repairs, missing_entries=n_missing))
        if batches is not None:
            mended = without_batches(mended, batches[np.argsort(self._order)], options)
        if mended.fill:
            mended, counts = self._refill_by_cluster(mended, options, observer)
        observer.on_progress("preparing", None)
        mended = with_neighbours(mended, self._axes, options)
        self._last = key, self._nodes(mended, options), counts * (mended.window == 1)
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


def _in_form(options: Options, form: Form) -> Options:
    """What is no points as they were measured has no origin of its own, and so is affine."""
    is_centred = form.kind != "points" and not form.view_weights
    return options.model_copy(
        update={"treat_as": form.kind, "affine": options.affine or is_centred}
    )


def preparation(options: Options) -> str:
    """Equal for jobs that can share their work. Holes are filled by cluster, so k is a part."""
    apart = {"mu", "affinity", "refine", "solver", "tol", "max_iter"}
    return options.with_defaults().model_dump_json(include=Options.model_fields.keys() - apart)
