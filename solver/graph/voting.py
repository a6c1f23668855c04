"""A sample that is no node takes the vote of its nearest landmarks, which are the nodes' points."""

import numpy as np

from solver.algebra.linalg import Array, row_blocks, row_dots
from solver.graph.index import Index, weights_by_rank
from solver.graph.neighbours import Points

N_NEIGHBOURS = 5
# Of a squared distance. In float32, points any closer cannot be told apart.
_TWIN_TOLERANCE = 2e-6


def vote(points: Points, landmarks: Index, labels: Array) -> tuple[Array, Array]:
    """Return each point's nearest landmark of the winning label, and that label's share."""
    return majority(*nearest_landmarks(points, landmarks), labels)


def nearest_landmarks(points: Points, landmarks: Index) -> tuple[Array, Array]:
    """Each point's nearest landmarks, and their weights. A landmark's twin has it alone."""
    neighbours, closeness = landmarks.nearest(points, N_NEIGHBOURS)
    twins = _are_twins(points, landmarks.points.rows.take(neighbours[:, 0], 0))
    neighbours[twins] = neighbours[twins, :1]
    return neighbours, weights_by_rank(closeness, points)


def majority(neighbours: Array, weights: Array, labels: Array) -> tuple[Array, Array]:
    """Do as `vote` does, for points whose neighbours are known. Most are of one mind."""
    weights, votes = np.broadcast_to(weights, neighbours.shape), labels[neighbours]
    winners, shares = neighbours[:, 0].astype(np.intp), _share(weights.sum(axis=1), weights)
    divided = np.flatnonzero((votes != votes[:, :1]).any(axis=1))
    for block in row_blocks(len(divided), N_NEIGHBOURS**2):
        own = votes[rows := divided[block]]
        support = ((own[:, :, None] == own[:, None, :]) * weights[rows, None]).sum(axis=2)
        winners[rows] = neighbours[rows, support.argmax(axis=1)]
        shares[rows] = _share(support.max(axis=1), weights[rows])
    return winners, shares


def _are_twins(points: Points, others: Array) -> Array:
    return points.distances(others) ** 2 <= _TWIN_TOLERANCE * row_dots(others, others)


def agreement(landmarks: Index, labels: Array) -> tuple[Array, Array]:
    """Return each landmark's neighbours, and the share of their weight that has its own label."""
    indices, closeness = landmarks.nearest_others(N_NEIGHBOURS, roughly=True)
    weights = weights_by_rank(closeness, landmarks.points)
    return indices, _share(((labels[indices] == labels[:, None]) * weights).sum(axis=1), weights)


def _share(support: Array, weights: Array) -> Array:
    return np.minimum(1, support / np.maximum(weights.sum(axis=1), 1e-30))
