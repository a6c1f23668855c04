"""The subspace of each cluster."""

from dataclasses import dataclass, replace

import numpy as np

from solver.algebra.linalg import (
    Array,
    descending_eigh,
    orthonormal_columns,
    row_blocks,
    row_dots,
    row_norms,
    safe_scale,
)
from solver.algebra.partitions import cluster_sizes, groups
from solver.algebra.rows import DenseRows, Rows, SparseRows, as_rows
from solver.algebra.scatter import CLEAR_DROP
from solver.algebra.sparse import Matrix, entries, is_sparse, with_entries
from solver.explain.outliers import is_inlier
from solver.machine.memory import most_copied
from solver.machine.threads import in_parallel
from solver.prepare.factors import Factors
from solver.prepare.scaling import directions

# A basis is fitted to at most this many members, evenly spread. Wide ones cost their cube.
_FIT_SAMPLES, _WIDE_FIT_SAMPLES = 5_000, 500
# Without a clear gap, a sparse cluster's basis would be dense and far larger than its members.
_MOST_LOOSE_DIMENSIONS = 10
_FILL_RIDGE = 1e-6
# Distances assign new samples only if they give back this share of the landmarks' labels.
_AGREEMENT = 0.99
# A square that is a smaller share of its terms has lost too many digits to subtraction.
_CANCELLED = 1e-6
# A Gram matrix gives twelve digits of a direction with this share of the first one's strength.
_WELL_RESOLVED = 0.01
# An earlier gap marks what all members share, such as the mean of images.
_ENERGY_BEFORE_A_GAP, _ENERGY_WITHOUT_A_GAP = 0.9, 0.95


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

    def distances(self, X: Matrix) -> Array:
        """Return each sample's distance from the subspace, over its entries that are not NaN."""
        scale = max(safe_scale(entries(X)), safe_scale(self.offset) if self.offset.any() else 0)
        if is_sparse(X):
            rows = SparseRows(
                with_entries(X, X.data / scale), np.ones(X.shape[0]), self.offset / scale
            )
            inside = rows.times(self.basis)
            return np.sqrt(np.maximum(0, rows.lengths**2 - row_dots(inside, inside))) * scale
        away = X / scale - self.offset / scale
        if (is_nan := np.isnan(away)).any() and self.dimension:
            nearest = Factors(self.basis, _FILL_RIDGE).estimate(away, ~is_nan)
            away = np.where(is_nan, nearest, away)
        away = np.nan_to_num(away, copy=False)
        return row_norms(away - (away @ self.basis) @ self.basis.T) * scale


def distances_from(subspaces: list[Subspace], X: Matrix) -> Array:
    """A column for each subspace. Squares are expanded, which spares a copy of X for each."""
    if is_sparse(X) or np.isnan(X).any():
        return np.column_stack([each.distances(X) for each in subspaces])
    offsets = np.array([each.offset for each in subspaces])
    scale = max(safe_scale(X), safe_scale(offsets) if offsets.any() else 0)
    scaled, offsets = X if scale == 1 else X / scale, offsets / scale
    sizes = row_dots(scaled, scaled)[:, None] + row_dots(offsets, offsets)
    squares = sizes - 2 * (scaled @ offsets.T)
    for column, each in enumerate(subspaces):
        inside = scaled @ each.basis - offsets[column] @ each.basis
        squares[:, column] -= row_dots(inside, inside)
    distances = np.sqrt(np.maximum(squares, 0)) * scale
    for column, cancelled in enumerate((squares <= _CANCELLED * sizes).T):
        if cancelled.any():
            distances[cancelled, column] = subspaces[column].distances(X[cancelled])
    return distances


def distances_agree(subspaces: list[Subspace], X: Matrix, labels: Array) -> bool:
    return bool(np.mean(distances_from(subspaces, X).argmin(axis=1) == labels) >= _AGREEMENT)


def subspaces_of(
    X: Matrix, places: Array, labels: Array, scores: Array, *, affine: bool
) -> list[Subspace]:
    """Fit each cluster's subspace. Sample i is in row places[i] of X, unless that is -1."""

    def fit(members: Array) -> Subspace:
        return fit_subspace(X, places[held[members]], scores[held[members]], affine=affine)

    held = np.flatnonzero(places >= 0)
    return with_sizes(in_parallel(fit, groups(labels[held])), labels)


def with_sizes(subspaces: list[Subspace], labels: Array) -> list[Subspace]:
    """Count all members of each cluster, and not only those that it was fitted to."""
    sizes = cluster_sizes(labels).tolist()
    return [replace(each, size=size) for each, size in zip(subspaces, sizes, strict=True)]


def fit_subspace(X: Matrix, rows: Array, scores: Array, *, affine: bool) -> Subspace:
    """Fit the `rows` of X, but not the members whose `scores` are far above their fellows."""
    inliers = rows[is_inlier(scores)]
    most = _WIDE_FIT_SAMPLES if is_sparse(X) else min(_FIT_SAMPLES, most_copied(X.shape[1]))
    members, offset = _members(X[inliers[:: -(-len(inliers) // most)]], affine=affine)
    size, d = members.shape
    squares, vectors = descending_eigh(members.gram())
    # The drop to the directions of constant features is no gap of the cluster's.
    values = np.sqrt(np.maximum(squares, 0))[: d - _idle_directions(X, inliers, affine=affine)]
    dimension, sharp = estimate_dimension(values, size - affine)
    is_mean = (
        dimension == 1 and np.linalg.norm(members.transposed_times(np.ones((size, 1)))) > size / 2
    )
    if is_mean and (beyond := _above_the_noise(values[:size], max(size, d))) > 1:
        dimension, sharp = min(beyond, _MOST_LOOSE_DIMENSIONS), False
    if is_sparse(X) and not sharp and dimension > _MOST_LOOSE_DIMENSIONS:
        dimension = int((values[:-1] / (values[1:] + 1e-7))[:_MOST_LOOSE_DIMENSIONS].argmax()) + 1
    leading, strengths = vectors[:, :dimension], values[:dimension]
    if dimension and strengths[-1] > _WELL_RESOLVED * strengths[0]:
        basis = members.transposed_times(leading / strengths) if size <= d else leading.copy()
    else:  # One more step takes back the digits that the Gram matrix lost.
        basis = members.transposed_times(leading if size <= d else members.times(leading))
        basis = orthonormal_columns(basis)
    return Subspace(len(rows), basis, offset, sharp)


def estimate_dimension(values: Array, n_samples: int) -> tuple[int, bool]:
    """Return the dimension, and whether it is at a clear gap.

    With no gap, it holds 95% of the energy.
    """
    if len(values) == 0 or values[0] == 0:
        return 0, True
    values = np.maximum(values / values[0], 1e-7)
    energy = np.cumsum(values**2) / (values @ values)
    # The last few singular values of a near-square matrix fall steeply whatever it holds.
    ratios = (values[:-1] / values[1:])[: 3 * n_samples // 4]
    ratios = ratios * (energy[: len(ratios)] >= _ENERGY_BEFORE_A_GAP)
    if ratios.max(initial=0) >= CLEAR_DROP:
        return int(ratios.argmax()) + 1, True
    return int(np.searchsorted(energy, _ENERGY_WITHOUT_A_GAP)) + 1, False


def _above_the_noise(values: Array, longer_side: int) -> int:
    """Images share a mean that dwarfs the rest. What white noise would not give still counts.

    The threshold is Gavish and Donoho's (2014), for noise of an unknown level.
    """
    factor = np.polyval([0.56, -0.95, 1.82, 1.43], len(values) / longer_side)
    return (
        int((values > max(factor * np.median(values), 1e-6 * values[0])).sum())
        if len(values)
        else 0
    )


def _idle_directions(X: Matrix, rows: Array, *, affine: bool) -> int:
    """Count the directions that features which never vary add. Uncentred, they fill one."""
    if is_sparse(X):
        return 0
    alike = np.flatnonzero((X[rows[:20]] == X[rows[0]]).all(axis=0))
    for block in row_blocks(len(X), len(alike)):
        alike = alike[(X[block][:, alike] == X[rows[0], alike]).all(axis=0)]
    return min(len(alike) - (not affine and bool(X[rows[0], alike].any())), X.shape[1] - 1)


def _members(X: Matrix, *, affine: bool) -> tuple[Rows, Array]:
    """Return the members at length 1, or else centred and in safe units, and their offset."""
    if not affine:
        return as_rows(directions(X)), np.zeros(X.shape[1])
    rows, scale = as_rows(X).in_safe_units()
    centre = rows.X.mean(axis=0)
    if is_sparse(X):
        return SparseRows(rows.X, np.ones(X.shape[0]), centre), centre * scale
    return DenseRows(rows.X - centre).in_safe_units()[0], centre * scale
