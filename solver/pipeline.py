"""From a matrix to clusters. The worker, the command line and the estimator all run this."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver.affinity import embed
from solver.basis import Samples
from solver.counting import CountCandidate, count_warnings
from solver.diagnosis import data_warnings
from solver.feasibility import check_feasible
from solver.fitting import Fit, Fitter, Progress
from solver.landmarks import agreement, vote
from solver.linalg import Array, row_blocks
from solver.lrr import LrrSolution
from solver.memory import MAX_EXACT_SAMPLES
from solver.mixture import groups
from solver.model import Model
from solver.options import Options
from solver.preparation import Preparation, directions
from solver.spectral import by_first_appearance
from solver.subspaces import Subspace, fit_subspace, outlier_scores
from solver.threads import thread_budget
from solver.trace import Callback
from solver.validation import as_matrix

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


def cluster(X: ArrayLike, *, callback: Callback | None = None, **options: Any) -> Clustering:
    """Cluster the rows of X, of shape (n_samples, n_features), by the subspaces they lie in.

    `options` are those of the HTTP API: mu, n_clusters, normalize, affine, affinity, refine,
    solver, tol, max_iter and seed. `callback` gets each `TraceRow` of the chosen solve.
    """
    parsed, matrix = Options.parse(options), as_matrix(X)
    check_feasible(len(matrix), matrix.shape[1], parsed)
    return run(matrix, parsed, callback)


def run(
    X: Array,
    options: Options,
    callback: Callback | None = None,
    progress: Progress | None = None,
    max_landmarks: int = MAX_EXACT_SAMPLES,
) -> Clustering:
    """As `cluster`, on a matrix and options that are already checked."""
    with thread_budget(*X.shape):
        return _run(X, options, callback, progress, max_landmarks)


def _run(
    X: Array,
    options: Options,
    callback: Callback | None,
    progress: Progress | None,
    max_landmarks: int,
) -> Clustering:
    started = time.perf_counter()
    options = options.with_defaults()
    preparation = Preparation.fit(X, normalize=bool(options.normalize), affine=options.affine)
    samples = Samples(preparation.apply(X))
    fit = Fitter(samples, options, max_landmarks, callback, progress).fit()

    landmarks = embed(fit.solution, fit.landmarks)
    labels, confidence = _label_every_sample(fit, landmarks)
    scores, subspaces = np.zeros(len(X)), []
    for rows in groups(labels):
        scores[rows] = outlier_scores(directions(samples.X[rows]), fit.noise)
        subspaces.append(fit_subspace(X, rows, scores, affine=options.affine))

    warnings = fit.solution.warnings + data_warnings(X, samples, fit, subspaces)
    if options.n_clusters == "auto" and fit.cut:
        warnings += count_warnings(fit.counts)
    landmark_labels = labels[fit.landmarks]
    by_distance = fit.tight and _distances_agree(X[fit.landmarks], landmark_labels, subspaces)
    projection = _projection(samples, fit.solution)
    return Clustering(
        labels=labels,
        subspaces=subspaces,
        outlier_scores=scores,
        confidence=confidence,
        solution=fit.solution,
        options=fit.options.model_dump(),
        eigenvalues=fit.cut.spectrum.values if fit.cut else np.zeros(0),
        n_clusters_candidates=fit.counts,
        warnings=warnings,
        seconds=time.perf_counter() - started,
        _model=Model(preparation, projection, landmarks, landmark_labels, subspaces, by_distance),
    )


def error_blocks(X: Array, clustering: Clustering) -> Iterator[Array]:
    """The rows of E = X - Z^T X for the prepared X, less the feature that `affine` adds."""
    solution, prepare = clustering.solution, clustering._model.preparation.apply
    blocks = list(row_blocks(*X.shape))
    atoms = solution.s[:, None] * sum(solution.U[rows].T @ prepare(X[rows]) for rows in blocks)
    for rows in blocks:
        yield (prepare(X[rows]) - solution.V[rows] @ atoms)[:, : X.shape[1]]


def _label_every_sample(fit: Fit, landmarks: Array) -> tuple[Array, Array]:
    n = len(fit.solution.U)
    labels, confidence = np.zeros(n, np.intp), np.zeros(n)
    if fit.cut is None:
        return labels, confidence
    labels[fit.landmarks] = fit.labels
    confidence[fit.landmarks] = agreement(landmarks, fit.labels)
    others = np.delete(np.arange(n), fit.landmarks)
    for block in row_blocks(len(others), fit.solution.rank):
        rows = others[block]
        labels[rows], confidence[rows] = vote(embed(fit.solution, rows), landmarks, fit.labels)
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
