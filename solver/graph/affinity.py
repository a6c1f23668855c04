"""From Z to a graph on the samples."""

from collections.abc import Callable

import numpy as np

from ladmap._schema.options import Affinity
from solver.algebra.linalg import Array, unit_rows
from solver.algebra.sparse import Matrix
from solver.graph.neighbours import Graph, Points
from solver.models import Model, Solution

# How often each dense graph squares the cosines.
_SQUARINGS = {"power": 2, "steep": 3}
DENSE: tuple[Affinity, ...] = ("power", "steep", "abs")
FROM_Z: tuple[Affinity, ...] = ("knn", *DENSE)


def as_lines(embedding: Array) -> Points:
    """Return the points at length 1, to be compared by the absolute value of their cosines."""
    return Points(unit_rows(embedding).astype(np.float32), "lines")


def abs_graph(model: Model, solution: Solution, rows: Array) -> Graph:
    Z = np.abs(model.coefficients(solution, rows))
    return Z + Z.T


def sparse_graph(Z: Matrix, neighbours: Callable[[], Graph]) -> Graph:
    """Return |Z| + |Z|^T, with each column scaled to a sum of 1.

    A sample that Z links to no other would get any label, so it is linked to its `neighbours`.
    """
    sizes = abs(Z)
    totals = sizes.sum(axis=0)
    sizes = sizes * (1 / np.where(totals > 0, totals, 1))
    graph = (sizes + sizes.T) * 0.5
    if (is_unlinked := are_unlinked(Z)).any():
        spare = neighbours() * is_unlinked
        graph = graph + (spare + spare.T) * 0.5
    graph = graph.tocsr().astype(np.float32)
    graph.eliminate_zeros()
    return graph


def are_unlinked(Z: Matrix) -> Array:
    return Z.count_nonzero(axis=0) + Z.count_nonzero(axis=1) == 0


def power_graph(points: Points, affinity: Affinity) -> Graph:
    G = points.rows @ points.rows.T
    # Powers of smaller cosines would be subnormal, and slow every product.
    np.maximum(np.square(G, out=G), 1e-6, out=G)
    for _ in range(_SQUARINGS[affinity] - 1):
        np.square(G, out=G)
    return G
