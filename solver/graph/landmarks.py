"""The samples that the graph is built on. Every other sample takes their vote."""

import numpy as np

from solver.base.linalg import Array, row_blocks
from solver.graph.affinity import GraphSamples, nearest

_VOTERS = 5
_TWIN_COSINE = 1 - 1e-6


def choose_graph_samples(X: Array, lengths: Array, limit: int, seed: int) -> GraphSamples:
    """Every distinct non-zero sample, or `limit` random landmarks and up to as many bridges.

    Copies of one sample would be each other's only neighbours, and split off as a cluster.
    """
    rows = np.flatnonzero(lengths > 0)
    if len(rows) > limit:
        rows = np.random.default_rng(seed).choice(rows, min(len(rows), 2 * limit), replace=False)
    as_bytes = X[rows].view(np.dtype((np.void, X.shape[1] * X.itemsize))).ravel()
    rows = rows[np.sort(np.unique(as_bytes, return_index=True)[1])]
    return GraphSamples(np.sort(rows[:limit]), np.sort(rows[limit:]))


def vote(points: Array, landmarks: Array, labels: Array) -> tuple[Array, Array]:
    """The label of each point by its nearest landmarks, and the share of the vote that it got."""
    winners, shares = np.empty(len(points), np.intp), np.empty(len(points))
    for rows in row_blocks(len(points), _VOTERS**2):
        indices, weights = nearest(points[rows], landmarks, _VOTERS)
        ballots = labels[indices]
        support = ((ballots[:, :, None] == ballots[:, None, :]) * weights[:, None, :]).sum(axis=2)
        best = np.where(weights[:, 0] >= _TWIN_COSINE, 0, support.argmax(axis=1))
        each = np.arange(len(best))
        winners[rows] = ballots[each, best]
        shares[rows] = _share(support[each, best], weights)
    return winners, shares


def agreement(landmarks: Array, labels: Array) -> Array:
    """For each landmark, the share of its neighbours' vote that goes to its own label."""
    indices, weights = nearest(landmarks, landmarks, _VOTERS, skip_own=True)
    return _share(((labels[indices] == labels[:, None]) * weights).sum(axis=1), weights)


def _share(support: Array, weights: Array) -> Array:
    return np.minimum(1, support / np.maximum(weights.sum(axis=1), 1e-300))
