"""From Z to a graph on the samples."""

from collections.abc import Callable

import numpy as np
import scipy.sparse.linalg

from ladmap._schema.options import Affinity
from solver.algebra.linalg import Array, unit_rows
from solver.algebra.sparse import Matrix
from solver.graph.neighbours import Graph, Points
from solver.models import Model, Solution
from solver.prepare.recipes import Recipe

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


def sparse_graph(Z: Matrix, neighbours: Callable[[], Graph], recipe: Recipe) -> Graph:
    """Return |Z| + |Z|^T, with each column trimmed and scaled as the recipe says.

    A sample that Z links to no other would get any label, so it is linked to its `neighbours`.
    """
    sizes = abs(Z) if recipe.kept_share == 1 else _largest_entries(abs(Z), recipe.kept_share)
    norms = scipy.sparse.linalg.norm(sizes, recipe.column_norm, axis=0)
    sizes = sizes * (1 / np.where(norms > 0, norms, 1))
    graph = (sizes + sizes.T) * 0.5
    if (is_unlinked := are_unlinked(Z)).any():
        spare = neighbours() * is_unlinked
        graph = graph + (spare + spare.T) * 0.5
    graph = graph.tocsr().astype(np.float32)
    graph.eliminate_zeros()
    return graph


def _largest_entries(sizes: Matrix, share: float) -> Matrix:
    """Keep the fewest entries of each column that have over that share of its sum."""
    kept = sizes.tocsc()
    for column in np.split(kept.data, kept.indptr[1:-1]):
        order = np.argsort(-column)
        column[order[np.cumsum(column[order]) - column[order] > share * column.sum()]] = 0
    return kept


def are_unlinked(Z: Matrix) -> Array:
    return Z.count_nonzero(axis=0) + Z.count_nonzero(axis=1) == 0


def power_graph(points: Points, affinity: Affinity) -> Graph:
    G = points.rows @ points.rows.T
    # Powers of smaller cosines would be subnormal, and slow every product.
    np.maximum(np.square(G, out=G), 1e-6, out=G)
    for _ in range(_SQUARINGS[affinity] - 1):
        np.square(G, out=G)
    return G
