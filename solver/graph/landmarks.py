"""The samples that the graph is built on. Every other sample takes their vote."""

import numpy as np

from solver.algebra.linalg import Array, row_blocks, row_dots
from solver.algebra.rows import Rows
from solver.graph.neighbours import Points, nearest

N_NEIGHBOURS = 5
# Of a squared distance. In float32, points any closer cannot be told apart.
_TWIN_TOLERANCE = 2e-6
# A lone sample is repeated this many times as often as is usual, and is this many times as far
# from its nearest as others are from their fifth.
_OFTEN, _FAR = 8, 2
_SURVEYED, _COMPARED, _MOST_COPIES = 5000, 50, 30


def draw_graph_samples(X: Rows, usable: Array, limit: int, seed: int) -> tuple[Array, Array]:
    """Every distinct usable sample, or `limit` random landmarks and up to as many bridges.

    Copies of one sample would be each other's only neighbours, and split off as a cluster.
    """
    rows = np.flatnonzero(usable)
    if len(rows) > limit:
        rows = np.random.default_rng(seed).permutation(rows)[: 2 * limit]
    rows = distinct(X, rows)
    return np.sort(rows[:limit]), np.sort(rows[limit:])


def distinct(X: Rows, rows: Array) -> Array:
    return rows[_first_copies(X, rows) == rows]


def _first_copies(X: Rows, rows: Array) -> Array:
    firsts: dict[bytes, int] = {}
    return np.array([firsts.setdefault(X.fingerprint(row), row) for row in rows.tolist()], np.intp)


def lone_copies(X: Rows, originals: Array, landmarks: Array) -> Array:
    """Return some copies of each landmark that is often repeated, and far from all the others.

    Those are a cluster, which a single node could not show.
    """
    rows = np.arange(0, len(originals), -(-len(originals) // _SURVEYED))
    if (is_landmark := np.isin(rows, landmarks)).all() or len(landmarks) <= 2 * N_NEIGHBOURS:
        return landmarks[:0]
    firsts = _first_copies(X, np.r_[landmarks, originals[rows]])[len(landmarks) :]
    counts = np.bincount(firsts, minlength=len(originals))[landmarks]
    often = np.flatnonzero(counts >= _OFTEN * max(1, np.median(counts)))
    if not len(often):
        return landmarks[:0]
    often = often[np.argsort(-counts[often], kind="stable")[:_COMPARED]]
    probes = np.r_[often, np.arange(0, len(landmarks), -(-len(landmarks) // _COMPARED))]
    nodes = X.take(landmarks)
    squares = nodes.lengths[:, None] ** 2 + nodes.lengths[probes] ** 2
    squares = np.sort(squares - 2 * nodes.times(nodes[probes].T), axis=0)
    is_lone = squares[1, : len(often)] > _FAR**2 * np.median(squares[N_NEIGHBOURS, len(often) :])
    copies = [rows[(firsts == x) & ~is_landmark][:_MOST_COPIES] for x in landmarks[often[is_lone]]]
    return np.concatenate([landmarks[:0], *copies])


def vote(points: Points, landmarks: Array, labels: Array) -> tuple[Array, Array]:
    """Return each point's nearest landmark of the winning label, and that label's share."""
    return majority(*nearest_landmarks(points, landmarks), labels)


def nearest_landmarks(points: Points, landmarks: Array) -> tuple[Array, Array]:
    """Each point's nearest landmarks, and their weights. A landmark's twin has it alone."""
    neighbours, weights = nearest(points, landmarks, N_NEIGHBOURS)
    twins = _are_twins(points, landmarks[neighbours[:, 0]])
    neighbours[twins] = neighbours[twins, :1]
    return neighbours, weights


def majority(neighbours: Array, weights: Array, labels: Array) -> tuple[Array, Array]:
    winners, shares = np.empty(len(neighbours), np.intp), np.empty(len(neighbours))
    weights = np.broadcast_to(weights, neighbours.shape)
    for rows in row_blocks(len(neighbours), N_NEIGHBOURS**2):
        votes = labels[neighbours[rows]]
        support = ((votes[:, :, None] == votes[:, None, :]) * weights[rows, None]).sum(axis=2)
        winners[rows] = neighbours[rows][np.arange(len(support)), support.argmax(axis=1)]
        shares[rows] = _share(support.max(axis=1), weights[rows])
    return winners, shares


def _are_twins(points: Points, others: Array) -> Array:
    return points.distances(others) ** 2 <= _TWIN_TOLERANCE * row_dots(others, others)


def agreement(landmarks: Points, labels: Array) -> Array:
    """Return the share of each landmark's neighbours that have its own label, by weight."""
    indices, weights = nearest(landmarks, landmarks.rows, N_NEIGHBOURS, skip_own=True)
    return _share(((labels[indices] == labels[:, None]) * weights).sum(axis=1), weights)


def _share(support: Array, weights: Array) -> Array:
    return np.minimum(1, support / np.maximum(weights.sum(axis=1), 1e-30))
