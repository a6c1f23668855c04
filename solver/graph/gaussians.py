"""A partition with no graph, for subspaces that cross: a Gaussian mixture from several starts.

In few dimensions, samples near a crossing link the subspaces in every neighbour graph.
"""

import numpy as np

from solver.algebra.linalg import Array, row_dots
from solver.algebra.partitions import by_first_appearance

_FITTED_SAMPLES, _STARTS, _ROUNDS = 1000, 8, 20
# Of the data's variance: the least that any direction of a cluster may have.
_VARIANCE_FLOOR = 1e-6


def gaussian_partition(points: Array, n_clusters: int, seed: int) -> Array:
    """`points` are centred."""
    rng = np.random.default_rng(seed)
    points = points / (float(np.sqrt(np.mean(points**2))) or 1)
    fitted = rng.permutation(points)[: max(_FITTED_SAMPLES, 20 * n_clusters)]
    fits = [_fit(fitted, _seed(fitted, n_clusters, rng)) for _ in range(_STARTS)]
    memberships = max(fits, key=lambda fit: fit[0])[1]
    return by_first_appearance(_log_densities(points, fitted, memberships).argmax(axis=0))


def _log_densities(points: Array, fitted: Array, memberships: Array) -> Array:
    """Return each point's log density under each cluster.

    The clusters are estimated from `fitted`.
    """
    sizes = memberships.sum(axis=1) + 1e-9
    means = memberships @ fitted / sizes[:, None]
    moments = (memberships[:, None, :] * fitted.T) @ fitted / sizes[:, None, None]
    variances, axes = np.linalg.eigh(moments - means[:, :, None] * means[:, None, :])
    variances = np.maximum(variances, 0) + _VARIANCE_FLOOR
    whitened = (axes / np.sqrt(variances)[:, None, :]).mT @ (points.T - means[:, :, None])
    volumes = np.log(sizes) - np.log(variances).sum(axis=1) / 2
    return volumes[:, None] - np.einsum("kdn,kdn->kn", whitened, whitened) / 2


def _seed(points: Array, n_clusters: int, rng: np.random.Generator) -> Array:
    """Each cluster starts as the flat around one sample that the earlier ones explain badly."""
    n, size = len(points), min(len(points), 4 * points.shape[1])
    memberships, misfit = np.zeros((n_clusters, n)), np.ones(n)
    for cluster in range(n_clusters):
        away = points - points[rng.choice(n, p=misfit / misfit.sum())]
        memberships[cluster, np.argpartition(row_dots(away, away), size - 1)[:size]] = 1
        best = _log_densities(points, points, memberships[: cluster + 1]).max(axis=0)
        misfit = best.max() - best + 1e-9
    return memberships


def _fit(points: Array, memberships: Array) -> tuple[float, Array]:
    likelihood = -np.inf
    for _ in range(_ROUNDS):
        densities = _log_densities(points, points, memberships) - np.log(memberships.sum())
        peaks = densities.max(axis=0)
        memberships = np.exp(np.maximum(densities - peaks, -50))
        totals = memberships.sum(axis=0)
        memberships /= totals
        previous, likelihood = likelihood, float(np.mean(peaks + np.log(totals)))
        if likelihood - previous < 1e-3:
            break
    return likelihood, memberships
