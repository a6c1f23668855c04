"""Clusters as flat Gaussians through the origin: whether they are so, and moves that suit them.

A cluster's covariance is its own scatter plus one shared noise level, so no dimension has to be
chosen.
"""

import numpy as np

from solver.base.linalg import Array, descending_eigh, row_dots
from solver.base.partitions import groups

_MAX_DIRECTIONS = 300
# Shrinks each cluster's covariance towards that of all the data.
_POOLING = 0.1
_REASSIGN_ROUNDS = 5
# Tight clusters leave under this share of their energy outside so many dimensions.
_TIGHT_MISFIT, _TIGHT_DIMENSION = 1e-3, 10
# Flat ones leave under this share of the spread around the mean, or else have a clear gap. Tracks
# leave about 1e-6, and smooth curves such as spectra about 1e-3.
_FLAT_MISFIT = 2e-4
# Noise alone does not make one singular value this many times the next.
_CLEAR_GAP = 3.0
# An earlier gap marks what all members share, such as the mean of images.
_ENERGY_BEFORE_A_GAP, _ENERGY_WITHOUT_A_GAP = 0.9, 0.95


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


def _small_gram(rows: Array) -> Array:
    return rows @ rows.T if len(rows) <= rows.shape[1] else rows.T @ rows


def scatter_spectrum(rows: Array) -> Array:
    return np.maximum(0, np.linalg.eigvalsh(_small_gram(rows))[::-1])


def ridge_leverage(members: Array, ridge: float, points: Array) -> tuple[Array, Array]:
    """x^T (members^T members + ridge I)^-1 x for each point x, and the scatter's eigenvalues."""
    squares, vectors = descending_eigh(_small_gram(members))
    squares = np.maximum(squares, 0)
    vectors = vectors / np.sqrt(squares + ridge)
    if len(members) > members.shape[1]:
        whitened = points @ vectors
        return row_dots(whitened, whitened), squares
    explained = points @ (members.T @ vectors)
    return np.maximum(0, row_dots(points, points) - row_dots(explained, explained)) / ridge, squares


def left_out(leverage: Array) -> Array:
    """A member's leverage, had it not been a member."""
    return leverage / np.maximum(1 - leverage, 1e-12)


class Flats:
    """`points` are samples of length 1 in the data's singular basis, strongest direction first."""

    def __init__(self, points: Array, n_clusters: int) -> None:
        q = points.shape[1]
        energy = (points**2).mean(axis=0)
        self.noise = max(1e-10, 4 * float(energy[min(4 * n_clusters, q // 2) :].sum()) / q)
        self.points = points
        kept = min(_MAX_DIRECTIONS, 12 * n_clusters)
        self._pooled = points[:, :kept] / np.sqrt(self.noise + _POOLING * energy[:kept])

    def is_flat(self, labels: Array, *, or_sharp: bool = True) -> bool:
        """Whether each cluster is a subspace with little noise, as tracks of a rigid body are.

        With `or_sharp`, more noise will do if the singular values drop clearly.
        """
        spread = float(self.points.var(axis=0).sum())
        misfit = sharp = 0.0
        for rows in groups(labels):
            squares = scatter_spectrum(self.points[rows]) + 1e-14
            most = max(1, min(len(rows) // 3, self.points.shape[1] * 2 // 3, _TIGHT_DIMENSION))
            misfit += float(squares[most:].sum())
            deepest = min(_TIGHT_DIMENSION, len(rows) // 2, self.points.shape[1] // 2)
            drops = (squares[1:-1] / squares[2:])[:deepest]  # The first may only mark a mean.
            sharp += len(rows) * (drops.max(initial=0) > _CLEAR_GAP**2)
        return misfit < _FLAT_MISFIT * spread * len(labels) or (
            or_sharp and sharp > len(labels) / 2
        )

    def is_tight(self, clusters: list[Array]) -> bool:
        """Whether these members lie so close to subspaces that distances can assign new ones."""
        misfit = 0.0
        for rows in clusters:
            dimension = min(len(rows) // 3, self.points.shape[1] * 2 // 3, _TIGHT_DIMENSION)
            misfit += float(scatter_spectrum(self.points[rows])[dimension:].sum())
        return misfit < _TIGHT_MISFIT * sum(map(len, clusters))

    def reassign(self, labels: Array) -> Array:
        """Move each sample to the cluster that best explains it without its own help."""
        for _ in range(_REASSIGN_ROUNDS):
            clusters = groups(labels)
            costs = np.empty((len(labels), len(clusters)))
            for cluster, rows in enumerate(clusters):
                size = len(rows)
                leverage, squares = ridge_leverage(self._pooled[rows], size, self._pooled)
                leverage[rows] = left_out(leverage[rows])
                volume = np.log1p(squares / size).sum()
                costs[:, cluster] = size * leverage + volume - 2 * np.log(size)
            moved = costs.argmin(axis=1)
            if len(np.unique(moved)) < len(clusters) or np.array_equal(moved, labels):
                break
            labels = moved
        return labels
