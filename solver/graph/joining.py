"""Joining groups by where they lie, where a graph's links cannot say which belong together."""

import numpy as np

from solver.algebra.linalg import Array, row_dots
from solver.algebra.partitions import groups
from solver.graph.k_means import centres_of
from solver.graph.neighbours import Points

# So many points, between them, stand for the pieces of a graph.
_STANDING_FOR = 1000


def join_nearest(points: Points | None, pieces: Array, within: Array) -> Array:
    """Join the pieces whose nearest points are closest for their sizes, so that specks go first.

    `within` has a cluster for each piece, which no join crosses. Each join is a row of the piece
    that is kept, the one that is gone, and the cost. With no points, all are equally far apart.
    """
    if points is None:
        return _join(np.ones((len(within),) * 2), np.bincount(pieces), within, by_centres=False)
    members = groups(pieces)
    step = -(-len(pieces) // _STANDING_FOR)
    some = [rows[::step] for rows in members]
    starts = np.cumsum([0, *map(len, some[:-1])])
    rows = points.rows[np.concatenate(some)].astype(float)
    products = np.abs(rows @ rows.T) if points.metric == "lines" else rows @ rows.T
    squares = _squared_distances(products, row_dots(rows, rows))
    squares = np.minimum.reduceat(np.minimum.reduceat(squares, starts), starts, axis=1)
    return _join(squares, np.bincount(pieces), within, by_centres=False)


def join_by_ward(points: Array, pieces: Array, within: Array) -> Array:
    """Do as `join_nearest` does, by the distances of the pieces' centres (Ward, 1963)."""
    centres = centres_of(points, pieces, len(within))
    squares = _squared_distances(centres @ centres.T, row_dots(centres, centres))
    return _join(squares, np.bincount(pieces), within, by_centres=True)


def _squared_distances(products: Array, squares: Array) -> Array:
    return np.maximum(squares + squares[:, None] - 2 * products, 0)


def _join(squares: Array, sizes: Array, within: Array, *, by_centres: bool) -> Array:
    """A join costs its squared distance, times half the harmonic mean of the two sizes."""
    count, sizes, joins = len(sizes), sizes.astype(float), []
    squares = np.where((within == within[:, None]) & ~np.eye(count, dtype=bool), squares, np.inf)
    costs = squares / (1 / sizes + 1 / sizes[:, None])
    partners, each = costs.argmin(axis=1), np.arange(count)
    for _ in range(count - len(np.unique(within))):
        kept = int(costs[each, partners].argmin())
        gone = int(partners[kept])
        joins.append((kept, gone, costs[kept, gone]))
        share = sizes[gone] / (sizes[kept] + sizes[gone])
        if by_centres:
            joined = (1 - share) * (squares[kept] - share * squares[kept, gone])
            joined += share * squares[gone]
        else:
            joined = np.minimum(squares[kept], squares[gone])
        joined[[kept, gone]] = np.inf
        sizes[kept] += sizes[gone]
        squares[kept] = squares[:, kept] = joined
        costs[kept] = costs[:, kept] = joined / (1 / sizes + 1 / sizes[kept])
        squares[:, gone] = costs[gone] = costs[:, gone] = np.inf
        is_stale = (partners == kept) | (partners == gone) | (costs[kept] <= costs[each, partners])
        stale = np.flatnonzero(is_stale & np.isfinite(costs[kept]) | (each == kept))
        partners[stale] = costs[stale].argmin(axis=1)
    return np.reshape(joins, (-1, 3))
