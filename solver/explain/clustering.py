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
from solver.base.partitions import by_first_appearance, groups
from solver.base.rows import as_rows
from solver.base.sparse import Matrix, as_csr
from solver.base.threads import in_parallel, thread_budget
from solver.base.validation import as_matrix
from solver.choose.choice import Level
from solver.choose.count import CountCandidate
from solver.explain.answer import Answer, Tried
from solver.explain.blocks import are_empty, repaired_blocks
from solver.explain.diagnosis import Findings, diagnose
from solver.explain.outliers import is_inlier, outlier_scores
from solver.explain.predictor import Model
from solver.explain.scoring import Scores
from solver.explain.subspaces import Subspace, distances_from, fit_subspace
from solver.explain.voting import Space
from solver.graph.affinity import DENSE, abs_graph, power_graph
from solver.graph.flats import Flatness, noise_level
from solver.graph.neighbours import Graph
from solver.graph.nodes import Nodes
from solver.lrr.solution import LrrSolution
from solver.prepare.factors import Factors
from solver.prepare.mending import Mended, Repairs
from solver.prepare.order import reorder_in_place

# Distances assign new samples only if the clusters leave so small a share of their energy outside
# their subspaces, and if they give back this share of the landmarks' labels.
_TIGHT_MISFIT, _DISTANCE_AGREEMENT = 1e-3, 0.99
_FILLING_DIRECTIONS = 64


@dataclass(frozen=True)
class Clustering(HasNotices):
    """Labels count from 0 by first appearance, or are -1 for a stray or an empty sample.

    `level_labels` has a column for each of `levels`. `options` has every `auto` resolved.
    """

    labels: Array
    levels: list[Level]
    level_labels: Array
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
    def _is_empty(self) -> Array:
        return are_empty(self.labels, self.outlier_scores)

    @property
    def repaired(self) -> Matrix:
        """The mended matrix, in the units of X. It is sparse if X was, and had no holes."""
        if self._given_sparse and not self._mended.is_changed:
            return as_csr(self._mended.units.undo(self._mended.X[self._mended.places]))
        return np.vstack(list(repaired_blocks(self._mended)))

    def _affinity_matrix(self) -> scipy.sparse.csr_array:
        """The graph that was cut, on all samples. One that was no node of it has no links."""
        graph, rows = self._graph, self._landmarks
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


def explain(answer: Answer, asked: Options, started: float, n_axes: int) -> Clustering:
    nodes, choice, space = answer.nodes, answer.choice, answer.space()
    X, samples, mended = nodes.prepared.X, nodes.prepared.samples, nodes.prepared.mended
    levels, chosen = (choice.levels, choice.chosen) if choice else ([Level(1, 0.0, True)], 0)
    level_labels, confidence = _label_every_sample(answer, space)
    labels, scores = level_labels[mended.samples, chosen], nodes.strays.astype(float)
    noise = noise_level(nodes, int(labels.max()) + 1) if choice else 1e-2

    def describe(rows: Array) -> Subspace:
        scores[rows] = outlier_scores(X, rows, nodes.prepared.scaling, noise)
        return fit_subspace(X, rows, scores, affine=asked.affine)

    subspaces = in_parallel(describe, groups(labels))
    own = labels[nodes.landmarks]
    model = Model(
        mended.units,
        nodes.prepared.scaling,
        space.placement,
        space.landmarks,
        own,
        subspaces,
        choice is not None and _distances_suffice(nodes, own, scores, subspaces),
        nodes.remember("factors", lambda: _factors(nodes)),
    )
    notices = diagnose(Findings(answer, asked, subspaces, confidence, n_axes))
    return Clustering(
        labels=level_labels[:, chosen].copy(),
        levels=levels,
        level_labels=level_labels,
        subspaces=subspaces,
        outlier_scores=mended.spread(scores, 0),
        confidence=mended.spread(confidence, 0),
        solution=_in_the_samples_order(answer.solution, mended),
        options=answer.options.model_dump(),
        eigenvalues=choice.blend.leader.spectrum(choice.blend.k).values if choice else np.zeros(0),
        n_clusters_candidates=answer.counts,
        candidates=answer.tried(),
        stability=choice.stability if choice else 0.0,
        mu_range=nodes.mu_range,
        notices=notices,
        seconds=time.perf_counter() - started,
        repairs=mended.repairs,
        _model=model.with_reach(X[nodes.landmarks]) if asked.allow_noise and choice else model,
        _mended=mended,
        _graph=choice.blend.links if choice else None,
        _landmarks=mended.samples[nodes.landmarks],
        _total_length=float(samples.lengths.sum()) * samples.scale,
    )


def _label_every_sample(answer: Answer, space: Space) -> tuple[Array, Array]:
    """Each sample's labels at every level, and the confidence in each row of the matrix."""
    nodes, mended = answer.nodes, answer.nodes.prepared.mended
    labels, confidence = np.zeros((len(nodes.strays), 1), np.intp), np.zeros(len(nodes.strays))
    if answer.choice:
        proxies, confidence = space.proxies(answer.choice.labels)
        labels = answer.choice.level_labels[proxies]
    labels[nodes.strays] = -1
    return np.column_stack([*map(by_first_appearance, mended.spread(labels, -1).T)]), confidence


def _in_the_samples_order(solution: LrrSolution, mended: Mended) -> LrrSolution:
    """The factors are reordered where they are, unless they are the data's own basis."""
    U, V, lengths = solution.U, solution.V, mended.spread(solution.error_lengths, 0)
    if U is V:
        U = V = mended.spread(U, 0)
    elif len(U) < len(lengths):
        U, V = mended.spread(U, 0), mended.spread(V, 0)
    else:
        U, V = reorder_in_place(U, mended.places), reorder_in_place(V, mended.places)
    return replace(solution, U=U, V=V, error_lengths=lengths)


def _factors(nodes: Nodes) -> Factors:
    """For the holes of new samples. The leading directions come from the decomposition at hand."""
    scores = nodes.coordinates[: nodes.n_landmarks, :_FILLING_DIRECTIONS]
    return Factors.along(as_rows(nodes.prepared.X[nodes.landmarks]), scores)


def _distances_suffice(
    nodes: Nodes, labels: Array, scores: Array, subspaces: list[Subspace]
) -> bool:
    inliers = [rows[is_inlier(scores[nodes.landmarks[rows]])] for rows in groups(labels)]
    if Flatness.of(nodes, inliers).misfit >= _TIGHT_MISFIT:
        return False
    nearest = distances_from(subspaces, nodes.prepared.X[nodes.landmarks]).argmin(axis=1)
    return bool(np.mean(nearest == labels) >= _DISTANCE_AGREEMENT)
