"""How well a partition fits the data, with each cluster a flat Gaussian through the origin.

A cluster's covariance is its own scatter plus one shared noise level, so no dimension has to be
chosen. Nothing here looks at Z, which makes it a fair judge between solves.
"""

from itertools import combinations

import numpy as np

from solver.base.linalg import Array, descending_eigh, row_dots
from solver.base.partitions import groups

_MAX_DIRECTIONS = 300
_MERGE_DIRECTIONS = 100
# Shrinks each cluster's covariance towards that of all the data.
_POOLING = 0.1
_REASSIGN_ROUNDS = 5
# Tight clusters leave under this share of their energy outside so many dimensions.
_TIGHT_MISFIT, _TIGHT_DIMENSION = 1e-3, 10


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


class Mixture:
    """`points` are samples of length 1 in the data's singular basis, strongest direction first."""

    def __init__(self, points: Array, n_clusters: int) -> None:
        q = points.shape[1]
        energy = (points**2).mean(axis=0)
        self.noise = max(1e-10, 4 * float(energy[min(4 * n_clusters, q // 2) :].sum()) / q)
        self.points = points
        kept = min(_MAX_DIRECTIONS, 12 * n_clusters)
        self._whitened = points[:, :kept] / self.noise**0.5
        self._pooled = points[:, :kept] / np.sqrt(self.noise + _POOLING * energy[:kept])

    def _cluster_cost(self, members: Array) -> float:
        size = len(members)
        volume = np.log1p(scatter_spectrum(members) / size).sum() / 2
        return float(size * (volume - np.log(size / len(self.points))))

    def cost(self, labels: Array) -> float:
        """Negative log-likelihood a sample, less a constant."""
        return sum(self._cluster_cost(self._whitened[rows]) for rows in groups(labels)) / len(
            labels
        )

    def is_tight(self, labels: Array) -> bool:
        """Whether the clusters lie so close to subspaces that this model can overrule a graph."""
        return self.are_tight(groups(labels))

    def are_tight(self, clusters: list[Array]) -> bool:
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

    def merge(self, labels: Array, n_clusters: int) -> Array:
        """Join the pair that costs least, until `n_clusters` are left."""
        points = self._pooled[:, :_MERGE_DIRECTIONS]
        clusters = dict(enumerate(groups(labels)))
        alone = {name: self._cluster_cost(points[rows]) for name, rows in clusters.items()}
        joined: dict[tuple[int, int], float] = {}
        while len(clusters) > n_clusters:
            for a, b in combinations(clusters, 2):
                if (a, b) not in joined:
                    joined[a, b] = self._cluster_cost(points[np.r_[clusters[a], clusters[b]]])
            a, b = min(joined, key=lambda pair: joined[pair] - alone[pair[0]] - alone[pair[1]])
            clusters[a], alone[a] = np.r_[clusters[a], clusters.pop(b)], joined[a, b]
            joined = {pair: cost for pair, cost in joined.items() if not {a, b} & set(pair)}
        merged = np.empty_like(labels)
        for cluster, rows in enumerate(clusters.values()):
            merged[rows] = cluster
        return merged
