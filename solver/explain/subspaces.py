"""The subspace of each cluster."""

from dataclasses import dataclass

import numpy as np

from solver.base.linalg import Array, row_norms, safe_scale, thin_svd
from solver.choose.flats import estimate_dimension
from solver.choose.outliers import is_inlier
from solver.prepare.factors import Factors
from solver.prepare.scaling import directions

# A basis is fitted to at most this many members, evenly spread.
_FIT_SAMPLES = 5_000
_FILL_RIDGE = 1e-6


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
        """Over the entries that are not NaN."""
        scale = max(safe_scale(X), safe_scale(self.offset) if self.offset.any() else 0)
        away = X / scale - self.offset / scale
        if (holes := np.isnan(away)).any() and self.dimension:
            nearest = Factors(self.basis, _FILL_RIDGE).estimate(away, ~holes)[0]
            away = np.where(holes, nearest, away)
        away = np.nan_to_num(away, copy=False)
        return row_norms(away - (away @ self.basis) @ self.basis.T) * scale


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
