"""From Z to a graph on the samples."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from solver.base.linalg import Array, row_blocks, unit_rows
from solver.base.options import Affinity
from solver.lrr.solution import LrrSolution

# A NumPy array or a SciPy sparse array: symmetric and non-negative.
Graph: TypeAlias = Any

NEIGHBOURS = 10
_SEARCH_BLOCK_ENTRIES = 400_000


class GraphSamples(NamedTuple):
    """Landmarks are the graph's nodes. A bridge is no node, but joins the landmarks around it."""

    landmarks: Array
    bridges: Array


def embed(solution: LrrSolution, rows: Array | slice) -> Array:
    """Rows of M = U sqrt(s) at length 1. Samples of different subspaces are near orthogonal."""
    return unit_rows(solution.U[rows] * np.sqrt(solution.s)).astype(np.float32)


def nearest(
    points: Array, landmarks: Array, count: int, *, skip_own: bool = False
) -> tuple[Array, Array]:
    """For each point, the `count` landmarks of largest |cosine|, best first, and their weights.

    The weight is |cosine| / rank, so the last neighbours, the likeliest to be wrong, count least.
    """
    count = max(1, min(count, len(landmarks) - skip_own))
    indices = np.empty((len(points), count), np.intp)
    cosines = np.empty((len(points), count))
    for rows in row_blocks(len(points), len(landmarks), _SEARCH_BLOCK_ENTRIES):
        block = points[rows] @ landmarks.T
        np.abs(block, out=block)
        each = np.arange(len(block))
        if skip_own:
            block[each, each + rows.start] = 0
        for rank in range(count):  # For so few, repeated argmax beats a partition.
            indices[rows, rank] = best = block.argmax(axis=1)
            cosines[rows, rank] = block[each, best]
            block[each, best] = 0
    return indices, cosines / np.arange(1, count + 1)


def build_graph(solution: LrrSolution, samples: GraphSamples, affinity: Affinity) -> Graph:
    rows, bridges = samples
    if affinity == "abs":
        Z = np.abs((solution.U[rows] * solution.s) @ solution.V[rows].T)
        return Z + Z.T
    M = embed(solution, rows)
    if affinity == "power":
        G = M @ M.T
        return np.square(np.square(G, out=G), out=G)
    # So many landmarks reach as far as NEIGHBOURS would, were the bridges nodes too.
    count = round(NEIGHBOURS * len(rows) / (len(rows) + len(bridges)))
    direct = _links(*nearest(M, M, count, skip_own=True), len(M))
    graph = (direct + direct.T) / 2
    if len(bridges):
        spokes = _links(*nearest(embed(solution, bridges), M, count), len(M))
        graph = graph + spokes.T @ spokes
    return graph


def _links(indices: Array, weights: Array, n_landmarks: int) -> Graph:
    """Every sample hands out the same total, so that dense regions do not outweigh sparse ones."""
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-3)
    starts = np.arange(len(indices) + 1) * indices.shape[1]
    return scipy.sparse.csr_array(
        (shares.ravel(), indices.ravel(), starts), (len(indices), n_landmarks)
    )
