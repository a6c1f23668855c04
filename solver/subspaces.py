"""The subspace of each cluster, and how far each sample strays from its cluster."""

from dataclasses import dataclass

import numpy as np

from solver.linalg import Array, row_norms, safe_scale, thin_svd
from solver.mixture import left_out, ridge_leverage
from solver.preparation import directions

# A basis is fitted to at most this many members, evenly spread.
_FIT_SAMPLES = 5_000
_CLEAR_GAP = 3.0
_ENERGY_BEFORE_A_GAP, _ENERGY_WITHOUT_A_GAP = 0.9, 0.95
_OUTLIER_FACTOR = 3.0


@dataclass(frozen=True)
class Subspace:
    """offset + span(basis), in the units of the data. `basis` is orthonormal, (n_features, dim).

    `sharp` says that the cluster's singular values drop clearly after the last basis vector.
    """

    size: int
    basis: Array
    offset: Array
    sharp: bool

    @property
    def dimension(self) -> int:
        return int(self.basis.shape[1])

    def distances(self, X: Array) -> Array:
        scale = max(safe_scale(X), safe_scale(self.offset) if self.offset.any() else 0)
        away = X / scale - self.offset / scale
        return row_norms(away - (away @ self.basis) @ self.basis.T) * scale


def outlier_scores(members: Array, noise: float) -> Array:
    """From 0 to 1: the share of each unit sample that the rest of its cluster cannot explain."""
    ridge = noise * len(members)
    leverage, _ = ridge_leverage(members, ridge, members)
    return np.sqrt(np.clip(ridge * left_out(leverage), 0, 1))


def is_inlier(scores: Array) -> Array:
    """For the members of one cluster."""
    return scores <= _OUTLIER_FACTOR * np.median(scores)


def estimate_dimension(values: Array, n_samples: int) -> tuple[int, bool]:
    """At a clear gap in the singular values if there is one, else where 95% of the energy ends."""
    if len(values) == 0 or values[0] == 0:
        return 0, True
    values = np.maximum(values / values[0], 1e-7)
    energy = np.cumsum(values**2) / (values @ values)
    # The last few singular values of a near-square matrix fall steeply whatever it holds.
    ratios = (values[:-1] / values[1:])[: 3 * n_samples // 4]
    ratios = ratios * (energy[: len(ratios)] >= _ENERGY_BEFORE_A_GAP)
    if ratios.max(initial=0) >= _CLEAR_GAP:
        return int(ratios.argmax()) + 1, True
    return int(np.searchsorted(energy, _ENERGY_WITHOUT_A_GAP)) + 1, False


def fit_subspace(X: Array, rows: Array, scores: Array, *, affine: bool) -> Subspace:
    """Fit the cluster `rows` of X, without the members that score far above their fellows."""
    inliers = rows[is_inlier(scores[rows])]
    members = X[inliers[:: -(-len(inliers) // _FIT_SAMPLES)]]
    offset = np.zeros(X.shape[1])
    if affine:
        scale = safe_scale(members)
        members /= scale
        offset = members.mean(axis=0)
        members -= offset
        offset *= scale
    _, values, right = thin_svd(members if affine else directions(members))
    dimension, sharp = estimate_dimension(values, len(members) - affine)
    return Subspace(len(rows), np.ascontiguousarray(right[:, :dimension]), offset, sharp)
