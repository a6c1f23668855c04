"""From Z to a graph on the samples."""

import numpy as np

from solver.base.linalg import Array, unit_rows
from solver.base.options import Affinity
from solver.base.spill import rows_of
from solver.graph.neighbours import Graph, Points
from solver.lrr.solution import LrrSolution

# How often each dense graph squares the cosines.
_SQUARINGS = {"power": 2, "steep": 3}
DENSE: tuple[Affinity, ...] = ("power", "steep", "abs")
FROM_Z: tuple[Affinity, ...] = ("knn", *DENSE)


def embed(solution: LrrSolution, rows: Array | slice) -> Points:
    """Rows of M = U sqrt(s) at length 1. Samples of different subspaces are near orthogonal."""
    return as_lines(rows_of(solution.U, rows), solution.s)


def as_lines(U: Array, s: Array) -> Points:
    return Points(unit_rows(U * np.sqrt(s)).astype(np.float32), "lines")


def abs_graph(solution: LrrSolution, rows: Array) -> Graph:
    Z = np.abs((solution.U[rows] * solution.s) @ solution.V[rows].T)
    return Z + Z.T


def power_graph(points: Points, affinity: Affinity) -> Graph:
    G = points.rows @ points.rows.T
    # Powers of smaller cosines would be subnormal, and slow every product.
    np.maximum(np.square(G, out=G), 1e-6, out=G)
    for _ in range(_SQUARINGS[affinity] - 1):
        np.square(G, out=G)
    return G
