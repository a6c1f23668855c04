"""K-means, for the many small runs of a job. scikit-learn's checks cost more than a run."""

import numpy as np

from solver.algebra.linalg import Array, row_dots
from solver.algebra.partitions import by_first_appearance, one_hot
from solver.graph.coarsening import membership
from solver.machine.threads import in_parallel

_MOST_ROUNDS = 100
# With so many, another start is slow, and only wins by splitting one cluster and merging two.
MANY_CLUSTERS = 25
_RESTARTS = 4


def centres_of(points: Array, labels: Array, n_clusters: int) -> Array:
    members = (one_hot if n_clusters < MANY_CLUSTERS else membership)(labels, n_clusters)
    sizes = np.bincount(labels, minlength=n_clusters).astype(np.float32)
    return members.T @ points / np.maximum(sizes, 1)[:, None]


def k_means(points: Array, starts: list[Array], seed: int, restarts: int = _RESTARTS) -> Array:
    """The best run from each of the given centres and from random ones."""
    n_clusters, rng = len(starts[0]), np.random.default_rng(seed)
    if n_clusters in (1, len(points)):
        return np.arange(len(points)) % n_clusters
    restarts *= n_clusters < MANY_CLUSTERS
    starts = [*starts, *(_spread_centres(points, n_clusters, rng) for _ in range(restarts))]
    lifted = np.c_[points, np.ones(len(points), np.float32)]
    runs = in_parallel(lambda each: _lloyd(lifted, each), starts)
    return by_first_appearance(min(runs, key=lambda run: round(run[0], 3))[1])


def _spread_centres(points: Array, count: int, rng: np.random.Generator) -> Array:
    """Greedy k-means++: each is the best of a few, drawn by their distance from the others."""
    chosen, across = [int(rng.integers(len(points)))], np.ascontiguousarray(points.T)
    halves = row_dots(points, points) / 2
    far = halves + halves[chosen[0]] - points[chosen[0]] @ across
    for draws in rng.random((count - 1, 2 + int(np.log(count)))):
        odds = np.cumsum(np.maximum(far, 0), dtype=np.float64)
        tried = np.searchsorted(odds, draws * odds[-1])
        after = np.minimum(halves + halves[tried, None] - points[tried] @ across, far)
        best = after.sum(axis=1).argmin()
        chosen.append(tried[best])
        far = after[best]
    return points[chosen]


def _lloyd(lifted: Array, centres: Array) -> tuple[float, Array]:
    """Return the sum of squared distances, and the labels. Only the points that move are added up.

    The points are `lifted`: each has a 1 after its coordinates.
    """
    (k, d), n, points = centres.shape, len(lifted), lifted[:, :-1]
    identity, planes = np.eye(k + 1, k, dtype=np.float32), np.empty((k, d + 1), np.float32)
    labels, sums = np.full(n, k), np.zeros((k, d + 1))
    for _ in range(_MOST_ROUNDS):
        planes[:, :d], planes[:, d] = centres, row_dots(centres, centres) / -2
        nearest = _nearest(lifted, planes)
        if len(empty := np.flatnonzero(np.bincount(nearest, minlength=k) == 0)):
            misfit = row_dots(points, points) / 2 - row_dots(lifted, planes[nearest])
            worst = np.argsort(-misfit)[: len(empty)]
            nearest[worst] = np.where(misfit[worst] > 1e-6, empty, nearest[worst])
        if not len(moved := np.flatnonzero(nearest != labels)):
            break
        changes = identity.take(nearest[moved], 0) - identity.take(labels[moved], 0)
        sums += changes.T @ lifted.take(moved, 0)
        labels, sizes = nearest, sums[:, -1:]
        centres = np.where(sizes > 0, sums[:, :-1] / np.maximum(sizes, 1), centres).astype("f4")
    away = points - centres.take(labels, 0)
    return float(row_dots(away, away).sum(dtype=np.float64)), labels


def _nearest(lifted: Array, planes: Array) -> Array:
    """NumPy's argmax is slow along a short axis, so few centres are compared row by row."""
    if len(planes) >= MANY_CLUSTERS:
        return (lifted @ planes.T).argmax(axis=1)
    closeness = planes @ lifted.T
    ranks = np.arange(len(planes), 0, -1, dtype=np.uint8)[:, None]
    return len(planes) - ((closeness == closeness.max(axis=0)) * ranks).max(axis=0).astype(np.intp)
