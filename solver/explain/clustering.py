"""The stage's entry, and the answer that users get."""

import time
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from solver.base.frames import match_features, names_on
from solver.base.linalg import Array
from solver.base.notices import HasNotices, Notice
from solver.base.options import Options
from solver.base.partitions import groups
from solver.base.rows import as_rows
from solver.base.sparse import Matrix, as_csr
from solver.base.threads import in_parallel, thread_budget
from solver.base.validation import as_matrix
from solver.choose.counting import CountCandidate
from solver.choose.flats import Flats
from solver.choose.outliers import is_inlier, outlier_scores
from solver.choose.search import Choice, Tried
from solver.choose.voting import label_every_sample
from solver.explain.blocks import repaired_blocks
from solver.explain.diagnosis import Findings, diagnose
from solver.explain.predictor import Model
from solver.explain.scoring import Scores
from solver.explain.subspaces import Subspace, distances_from, fit_subspace
from solver.graph.affinity import DENSE, abs_graph, power_graph
from solver.graph.neighbours import Graph
from solver.graph.nodes import Nodes
from solver.lrr.limits import mu_range
from solver.lrr.solution import LrrSolution
from solver.prepare.factors import Factors
from solver.prepare.mending import Mended, Repairs

# Distances assign new samples only if they give back this share of the landmarks' labels.
_DISTANCE_AGREEMENT = 0.99
_FILLING_DIRECTIONS = 64


@dataclass(frozen=True)
class Clustering(HasNotices):
    """Labels count from 0 by first appearance, or are -1 for a sample with no known entry.

    `options` has every `auto` resolved.
    """

    labels: Array
    subspaces: list[Subspace]
    outlier_scores: Array
    confidence: Array
    solution: LrrSolution
    options: dict[str, Any]
    eigenvalues: Array
    n_clusters_candidates: list[CountCandidate]
    candidates: list[Tried]
    stability: float
    mu_range: tuple[float, float]
    repairs: Repairs
    notices: list[Notice]
    seconds: float
    _model: Model = field(repr=False)
    _mended: Mended = field(repr=False)
    _graph: Graph | None = field(repr=False)
    _landmarks: Array = field(repr=False)
    _total_length: float = field(repr=False)
    names: list[str] | None = field(default=None, repr=False)
    scores: Scores | None = None
    _feature_names: list[str] | None = field(default=None, repr=False)
    _given_sparse: bool = field(default=False, repr=False)

    @property
    def n_clusters(self) -> int:
        return len(self.subspaces)

    @property
    def repaired(self) -> Matrix:
        """The mended matrix, in the units of X. It is sparse if X was, and had no holes."""
        if self._given_sparse and not self._mended.is_changed:
            return as_csr(self._mended.units.undo(self._mended.X))
        return np.vstack(list(repaired_blocks(self._mended)))

    def _affinity_matrix(self) -> scipy.sparse.csr_array:
        """The graph that was cut, on all samples. One that was no node of it has no links."""
        graph, rows = self._graph, np.flatnonzero(self._mended.kept)[self._landmarks]
        if (kind := self.options["affinity"]) == "abs":
            graph = abs_graph(self.solution, rows)
        elif kind in DENSE:
            graph = power_graph(self._model.landmarks, kind)
        links, n = scipy.sparse.coo_array((1, 1) if graph is None else graph), len(self.labels)
        return scipy.sparse.csr_array((links.data, (rows[links.row], rows[links.col])), (n, n))

    def predict(self, X: ArrayLike) -> tuple[Array, Array]:
        """Labels for new samples, and their distances from those clusters' subspaces."""
        if order := match_features(self._feature_names, names_on(X, 1)):
            X = cast(Any, X).iloc[:, order]
        matrix = as_matrix(X, holes=True)
        with thread_budget(*matrix.shape):
            return self._model.predict(matrix)


def explain(choice: Choice, asked: Options, started: float, n_axes: int) -> Clustering:
    nodes, solution = choice.nodes, choice.solution
    X, samples = nodes.prepared.X, nodes.prepared.samples
    placement, landmarks = choice.placed()
    labels, confidence = label_every_sample(choice, placement, landmarks)
    flats = Flats(nodes, int(labels.max()) + 1) if choice.winner else None
    scores = np.zeros(len(labels))

    def describe(rows: Array) -> Subspace:
        scores[rows] = outlier_scores(
            X, rows, nodes.prepared.scaling, flats.noise if flats else 1e-2
        )
        return fit_subspace(X, rows, scores, affine=asked.affine)

    subspaces = in_parallel(describe, groups(labels))
    own, limits = labels[nodes.landmarks], nodes.remember("mu_range", lambda: mu_range(samples))
    by_distance = (
        flats is not None
        and flats.is_tight([rows[is_inlier(scores[nodes.landmarks[rows]])] for rows in groups(own)])
        and _distances_agree(X[nodes.landmarks], own, subspaces)
    )
    mended = nodes.prepared.mended
    model = Model(
        mended.units,
        nodes.prepared.scaling,
        placement,
        landmarks,
        own,
        subspaces,
        by_distance,
        nodes.remember("factors", lambda: _factors(nodes)),
    )
    U, V, lengths = (
        mended.spread(each, 0) for each in (solution.U, solution.V, solution.error_lengths)
    )
    return Clustering(
        labels=mended.spread(labels, -1),
        subspaces=subspaces,
        outlier_scores=mended.spread(scores, 0),
        confidence=mended.spread(confidence, 0),
        solution=replace(solution, U=U, V=V, error_lengths=lengths),
        options=choice.options.model_dump(),
        eigenvalues=choice.winner.spectrum.values if choice.winner else np.zeros(0),
        n_clusters_candidates=choice.counts,
        candidates=choice.tried,
        stability=choice.stability,
        mu_range=limits,
        notices=diagnose(Findings(choice, asked, subspaces, confidence, limits, n_axes)),
        seconds=time.perf_counter() - started,
        repairs=mended.repairs,
        _model=model,
        _mended=mended,
        _graph=choice.winner.graph if choice.winner else None,
        _landmarks=nodes.landmarks,
        _total_length=float(samples.lengths.sum()) * samples.scale,
    )


def _factors(nodes: Nodes) -> Factors:
    """For the holes of new samples. The leading directions come from the decomposition at hand."""
    scores = nodes.coordinates[: nodes.n_landmarks, :_FILLING_DIRECTIONS]
    return Factors.along(as_rows(nodes.prepared.X[nodes.landmarks]), scores)


def _distances_agree(X: Matrix, labels: Array, subspaces: list[Subspace]) -> bool:
    nearest = distances_from(subspaces, X).argmin(axis=1)
    return bool(np.mean(nearest == labels) >= _DISTANCE_AGREEMENT)
