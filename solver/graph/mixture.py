"""A partition with no graph, for subspaces that cross: a Gaussian mixture from several starts.

In few dimensions, samples near a crossing link the subspaces in every neighbour graph.
"""

import numpy as np

from solver.algebra.gaussians import Gaussians
from solver.algebra.linalg import Array, row_dots
from solver.algebra.partitions import by_first_appearance, one_hot

_FITTED_SAMPLES, _STARTS, _ROUNDS = 1000, 8, 20
# Of the data's spread: the least that any direction of a cluster may have.
_NOISE = 1e-3


def mixture_partition(points: Array, start: Array, seed: int) -> Array:
    """`points` are centred. The labels `start` are tried beside random starts."""
    rng, n_clusters = np.random.default_rng(seed), int(start.max()) + 1
    points = points / (_NOISE * float(np.sqrt(np.mean(points**2))) or 1)
    rows = rng.permutation(len(points))[:_FITTED_SAMPLES]
    starts = [Gaussians.of(points, one_hot(start).T.astype(float))]
    # With many clusters, a random start only wins by splitting one and merging two.
    if n_clusters <= _STARTS:
        starts += [_seed(points[rows], n_clusters, rng) for _ in range(_STARTS)]
    _, best = max((_fit(points[rows], each) for each in starts), key=lambda fit: fit[0])
    return by_first_appearance(best.likeliest(points))


def _seed(points: Array, n_clusters: int, rng: np.random.Generator) -> Gaussians:
    """Each cluster starts as the flat around one sample that the earlier ones explain badly."""
    n, size = len(points), min(len(points), 4 * points.shape[1])
    memberships, best = np.zeros((n_clusters, n)), np.full(n, -np.inf)
    for cluster in range(n_clusters):
        misfit = best.max() - best + 1e-9 if cluster else np.ones(n)
        away = points - points[rng.choice(n, p=misfit / misfit.sum())]
        memberships[cluster, np.argpartition(row_dots(away, away), size - 1)[:size]] = 1
        best = np.maximum(best, Gaussians.of(points, memberships[[cluster]]).densities(points)[0])
    return Gaussians.of(points, memberships)


def _fit(points: Array, gaussians: Gaussians) -> tuple[float, Gaussians]:
    """Run EM, and return the mean likelihood with the Gaussians."""
    likelihood = -np.inf
    for _ in range(_ROUNDS):
        densities = gaussians.densities(points) - np.log(gaussians.sizes.sum())
        peaks = densities.max(axis=0)
        memberships = np.exp(np.maximum(densities - peaks, -50))
        totals = memberships.sum(axis=0)
        gaussians = Gaussians.of(points, memberships / totals)
        previous, likelihood = likelihood, float(np.mean(peaks + np.log(totals)))
        if likelihood - previous < 1e-3:
            break
    return likelihood, gaussians
