"""From Z to a graph on the samples."""

import numpy as np

from solver.base.linalg import Array, unit_rows
from solver.base.options import Affinity
from solver.graph.neighbours import Graph, Points, neighbour_graph
from solver.lrr.solution import LrrSolution

# How often each dense graph squares the cosines.
_SQUARINGS = {"power": 2, "steep": 3}
FROM_Z: tuple[Affinity, ...] = ("knn", "power", "steep", "abs")


def embed(solution: LrrSolution, rows: Array | slice) -> Points:
    """Rows of M = U sqrt(s) at length 1. Samples of different subspaces are near orthogonal."""
    return Points(unit_rows(solution.U[rows] * np.sqrt(solution.s)).astype(np.float32), "lines")


def graph_of_z(solution: LrrSolution, rows: Array, n_landmarks: int, affinity: Affinity) -> Graph:
    """`rows` are the landmarks and then the bridges, which only `knn` uses."""
    if affinity == "knn":
        return neighbour_graph(embed(solution, rows), n_landmarks)
    rows = rows[:n_landmarks]
    if affinity == "abs":
        Z = np.abs((solution.U[rows] * solution.s) @ solution.V[rows].T)
        return Z + Z.T
    return power_graph(embed(solution, rows), affinity)


def power_graph(points: Points, affinity: Affinity) -> Graph:
    G = points.rows @ points.rows.T
    # Powers of smaller cosines would be subnormal, and slow every product.
    np.maximum(np.square(G, out=G), 1e-6, out=G)
    for _ in range(_SQUARINGS[affinity] - 1):
        np.square(G, out=G)
    return G
