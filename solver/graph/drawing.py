"""Which samples become the nodes of the graphs."""

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.rows import Rows
from solver.graph.voting import N_NEIGHBOURS

# A lone sample is repeated this many times as often as is usual, and is this many times as far
# from its nearest as others are from their fifth.
_OFTEN, _FAR = 8, 2
_SURVEYED, _COMPARED, _MOST_COPIES = 5000, 50, 30


def draw_nodes(X: Rows, usable: Array, limit: int, seed: int) -> Array:
    """Return every distinct usable sample, or the distinct ones among `limit` random ones.

    Copies of one sample would be each other's only neighbours, and split off as a cluster.
    """
    rows = np.flatnonzero(usable)
    if len(rows) > limit:
        rows = np.sort(np.random.default_rng(seed).permutation(rows)[:limit])
    return rows[_first_copies(X, rows) == rows]


def _first_copies(X: Rows, rows: Array) -> Array:
    firsts: dict[int, int] = {}
    found = [firsts.setdefault(hash(X.fingerprint(row)), row) for row in rows.tolist()]
    return np.array(found, np.intp)


def lone_copies(X: Rows, originals: Array, nodes: Array) -> Array:
    """Return some copies of each node that is often repeated, and far from all the others.

    Those are a cluster, which a single node could not show.
    """
    rows = np.arange(0, len(originals), -(-len(originals) // _SURVEYED))
    if (is_node := np.isin(rows, nodes)).all() or len(nodes) <= 2 * N_NEIGHBOURS:
        return nodes[:0]
    firsts = _first_copies(X, np.r_[nodes, originals[rows]])[len(nodes) :]
    counts = np.bincount(firsts, minlength=len(originals))[nodes]
    often = np.flatnonzero(counts >= _OFTEN * max(1, np.median(counts)))
    if not len(often):
        return nodes[:0]
    often = often[np.argsort(-counts[often], kind="stable")[:_COMPARED]]
    probes = np.r_[often, np.arange(0, len(nodes), -(-len(nodes) // _COMPARED))]
    points = X.take(nodes)
    squares = points.lengths[:, None] ** 2 + points.lengths[probes] ** 2
    squares = np.sort(squares - 2 * points.times(points[probes].T), axis=0)
    is_lone = squares[1, : len(often)] > _FAR**2 * np.median(squares[N_NEIGHBOURS, len(often) :])
    copies = [rows[(firsts == x) & ~is_node][:_MOST_COPIES] for x in nodes[often[is_lone]]]
    return np.concatenate([nodes[:0], *copies])
