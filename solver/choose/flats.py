"""Clusters as flat Gaussians through the origin: whether they are so, and moves that suit them.

A cluster's covariance is its own scatter plus one shared noise level, so no dimension has to be
chosen.
"""

import numpy as np
from scipy.linalg.lapack import dtrtri

from solver.base.linalg import Array, row_dots
from solver.base.partitions import groups
from solver.base.threads import in_parallel
from solver.graph.nodes import Nodes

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


def log_volume(members: Array, ridge: float) -> float:
    """log det(I + members^T members / ridge)"""
    gram = _small_gram(members) / ridge
    gram.flat[:: len(gram) + 1] += 1
    return float(np.linalg.slogdet(gram)[1])


def inverse_root(gram: Array, ridge: float) -> tuple[Array, float]:
    """R with R R^T = (gram + ridge I)^-1, and log det(I + gram / ridge)."""
    factor = np.linalg.cholesky(gram + ridge * np.eye(len(gram)), upper=True)
    return dtrtri(factor.T, lower=1)[0].T, float(np.log(np.diag(factor) ** 2 / ridge).sum())


def _ridge_leverage(members: Array, ridge: float, points: Array) -> tuple[Array, float]:
    """x^T (members^T members + ridge I)^-1 x for each float32 point x, and the `log_volume`."""
    root, volume = inverse_root(_small_gram(members), ridge)
    if len(members) > members.shape[1]:
        whitened = points @ root.astype(np.float32)
        return row_dots(whitened, whitened), volume
    explained = points @ (members.T @ root).astype(np.float32)
    return np.maximum(0, row_dots(points, points) - row_dots(explained, explained)) / ridge, volume


def left_out(leverage: Array) -> Array:
    """A member's leverage, had it not been a member."""
    return leverage / np.maximum(1 - leverage, 1e-12)


class Flats:
    """Of the landmarks, or of some `rows` of the nodes."""

    def __init__(self, nodes: Nodes, n_clusters: int, rows: Array | None = None) -> None:
        which = slice(nodes.n_landmarks) if rows is None else rows
        self.points, self._outside = nodes.directions[which], nodes.outside[which]
        self._n_clusters, span = n_clusters, nodes.basis.span
        self._energy = row_dots(self.points.T, self.points.T) / len(self.points)
        weak = self._energy[min(4 * n_clusters, span // 2) :].sum() + self._outside.mean()
        self.noise = max(1e-10, 4 * float(weak) / span)

    def is_flat(self, labels: Array, *, or_sharp: bool = True) -> bool:
        """Whether each cluster is a subspace with little noise, as tracks of a rigid body are.

        With `or_sharp`, more noise will do if the singular values drop clearly.
        """
        mean, clusters = self.points.mean(axis=0), groups(labels)
        spread, misfit, sharp = 1 - float(mean @ mean), float(self._outside.sum()), 0.0
        for rows, squares in zip(clusters, self._spectra(clusters), strict=True):
            squares += 1e-14 + self._outside[rows].mean()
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
        misfit = sum(float(self._outside[rows].sum()) for rows in clusters)
        for rows, squares in zip(clusters, self._spectra(clusters), strict=True):
            dimension = min(len(rows) // 3, self.points.shape[1] * 2 // 3, _TIGHT_DIMENSION)
            misfit += float(squares[dimension:].sum())
        return misfit < _TIGHT_MISFIT * sum(map(len, clusters))

    def _spectra(self, clusters: list[Array]) -> list[Array]:
        return in_parallel(lambda rows: scatter_spectrum(self.points[rows]), clusters)

    def reassign(self, labels: Array) -> Array:
        """Move each sample to the cluster that best explains it without its own help."""
        kept = min(_MAX_DIRECTIONS, 12 * self._n_clusters)
        pooled = self.points[:, :kept] / np.sqrt(self.noise + _POOLING * self._energy[:kept])
        single, known = pooled.astype(np.float32), dict[bytes, Array]()

        def cost(rows: Array) -> Array:
            if (key := rows.tobytes()) not in known:
                leverage, volume = _ridge_leverage(pooled[rows], size := len(rows), single)
                leverage[rows] = left_out(leverage[rows])
                known[key] = size * leverage + (volume - 2 * np.log(size))
            return known[key]

        for _ in range(_REASSIGN_ROUNDS):
            clusters = groups(labels)
            moved = np.argmin(in_parallel(cost, clusters), axis=0)
            if len(np.unique(moved)) < len(clusters) or np.array_equal(moved, labels):
                break
            labels = moved
        return labels
