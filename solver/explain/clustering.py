"""The stage's entry, and the answer that users get."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver.base.linalg import Array, row_blocks
from solver.base.options import Options
from solver.base.partitions import by_first_appearance, groups
from solver.base.validation import as_matrix
from solver.choose.counting import CountCandidate, count_warnings
from solver.choose.outliers import outlier_scores
from solver.choose.search import Choice
from solver.explain.diagnosis import data_warnings
from solver.explain.predictor import Model
from solver.explain.subspaces import Subspace, fit_subspace
from solver.graph.affinity import embed
from solver.graph.landmarks import agreement, vote
from solver.lrr.solution import LrrSolution
from solver.prepare.prepared import Prepared
from solver.prepare.samples import Samples
from solver.prepare.scaling import directions

# Distances assign new samples only if they give back this share of the landmarks' labels.
_DISTANCE_AGREEMENT = 0.99


@dataclass(frozen=True)
class Clustering:
    """Labels count from 0 by first appearance. `options` has every `auto` resolved."""

    labels: Array
    subspaces: list[Subspace]
    outlier_scores: Array
    confidence: Array
    solution: LrrSolution
    options: dict[str, Any]
    eigenvalues: Array
    n_clusters_candidates: list[CountCandidate]
    warnings: list[str]
    seconds: float
    _model: Model = field(repr=False)

    @property
    def n_clusters(self) -> int:
        return len(self.subspaces)

    def predict(self, X: ArrayLike) -> tuple[Array, Array]:
        """Labels for new samples, and their distances from those clusters' subspaces."""
        return self._model.predict(as_matrix(X))


def explain(prepared: Prepared, choice: Choice, asked: Options, started: float) -> Clustering:
    X, samples = prepared.X, prepared.samples
    landmarks = embed(choice.solution, choice.landmarks)
    labels, confidence = _label_every_sample(choice, landmarks)
    scores, subspaces = np.zeros(len(X)), []
    for rows in groups(labels):
        scores[rows] = outlier_scores(directions(samples.X[rows]), choice.noise)
        subspaces.append(fit_subspace(X, rows, scores, affine=asked.affine))

    warnings = choice.solution.warnings + data_warnings(X, samples, choice, subspaces)
    if asked.n_clusters == "auto" and choice.cut:
        warnings += count_warnings(choice.counts)
    landmark_labels = labels[choice.landmarks]
    by_distance = choice.tight and _distances_agree(X[choice.landmarks], landmark_labels, subspaces)
    projection = _projection(samples, choice.solution)
    return Clustering(
        labels=labels,
        subspaces=subspaces,
        outlier_scores=scores,
        confidence=confidence,
        solution=choice.solution,
        options=choice.options.model_dump(),
        eigenvalues=choice.cut.spectrum.values if choice.cut else np.zeros(0),
        n_clusters_candidates=choice.counts,
        warnings=warnings,
        seconds=time.perf_counter() - started,
        _model=Model(
            prepared.scaling, projection, landmarks, landmark_labels, subspaces, by_distance
        ),
    )


def error_blocks(X: Array, clustering: Clustering) -> Iterator[Array]:
    """The rows of E = X - Z^T X for the prepared X, less the feature that `affine` adds."""
    solution, prepare = clustering.solution, clustering._model.scaling.apply
    blocks = list(row_blocks(*X.shape))
    atoms = solution.s[:, None] * sum(solution.U[rows].T @ prepare(X[rows]) for rows in blocks)
    for rows in blocks:
        yield (prepare(X[rows]) - solution.V[rows] @ atoms)[:, : X.shape[1]]


def _label_every_sample(choice: Choice, landmarks: Array) -> tuple[Array, Array]:
    n = len(choice.solution.U)
    labels, confidence = np.zeros(n, np.intp), np.zeros(n)
    if choice.cut is None:
        return labels, confidence
    labels[choice.landmarks] = choice.labels
    confidence[choice.landmarks] = agreement(landmarks, choice.labels)
    others = np.delete(np.arange(n), choice.landmarks)
    for block in row_blocks(len(others), choice.solution.rank):
        rows = others[block]
        labels[rows], confidence[rows] = vote(
            embed(choice.solution, rows), landmarks, choice.labels
        )
    return by_first_appearance(labels), confidence


def _distances_agree(X: Array, labels: Array, subspaces: list[Subspace]) -> bool:
    nearest = np.argmin([subspace.distances(X) for subspace in subspaces], axis=0)
    return bool(np.mean(nearest == labels) >= _DISTANCE_AGREEMENT)


def _projection(samples: Samples, solution: LrrSolution) -> Array:
    """T with X T = U sqrt(s), up to a factor. It exists, as U lies in the column space of X."""
    basis = samples.quick_basis
    if solution.rank == 0:
        return np.zeros((samples.X.shape[1], 0))
    values = (basis.S / basis.S[0])[:, None]
    right_vectors = (basis.B.T @ samples.X) / basis.S[:, None]
    return right_vectors.T @ (basis.B.T @ solution.U / values) * np.sqrt(solution.s)
