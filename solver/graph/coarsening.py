"""A large graph made small, and its labels made exact again, as in multilevel partitioning.

The method is that of Graclus (Dhillon, Guan and Kulis, 2007).
"""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from solver.algebra.linalg import Array
from solver.algebra.sparse import for_each_entry
from solver.graph.neighbours import Graph

# This share of the nodes joins another in each round. The rest are less sure of theirs.
_JOINING = 0.8
_ROUNDS_OF_VOTES = 3


def membership(labels: Array, count: int | None = None) -> Graph:
    """Return a sparse matrix with a row for each label, which has a 1 at that label's place."""
    n = len(labels)
    parts = np.ones(n, np.float32), labels.astype(np.int32), np.arange(n + 1, dtype=np.int32)
    return scipy.sparse.csr_array(parts, (n, count or int(labels.max()) + 1))


def contracted(graph: Graph, pieces: Array) -> Graph:
    """Return the graph among the pieces. The links inside one are its link with itself."""
    members = membership(pieces)
    parts = graph.data, members.indices[graph.indices], graph.indptr
    return members.T.tocsr() @ scipy.sparse.csr_array(parts, members.shape)


def paired_off(graph: Graph, within: Array) -> Array:
    """Return pieces, in which most nodes join the neighbour with the most link for its volume.

    No piece crosses the clusters `within`.
    """
    n = graph.shape[0]
    volumes, rows = np.maximum(graph.sum(axis=1), 1e-30), for_each_entry(graph, np.arange(n))
    pulls = graph.data / volumes[graph.indices] * (rows != graph.indices)
    if within.any():
        pulls *= within[rows] == within[graph.indices]
    best, strengths = _strongest(graph, pulls)
    strengths = strengths / volumes
    joins = np.flatnonzero((strengths > 0) & (strengths >= np.quantile(strengths, 1 - _JOINING)))
    pairs = scipy.sparse.coo_array((np.ones(len(joins)), (joins, best[joins])), (n, n))
    return connected_components(pairs, directed=False)[1]


def polished(graph: Graph, labels: Array) -> Array:
    """Let each node follow its neighbours' vote. A cluster that would lose most of them stays."""
    sizes = np.bincount(labels)
    voted, rows = labels.copy(), np.arange(len(labels))
    for _ in range(_ROUNDS_OF_VOTES):
        votes = graph[rows] @ membership(voted, len(sizes))
        best, support = _strongest(votes, votes.data)
        moves = (support > 0) & (best != voted[rows])
        voted[rows[moves]] = best[moves]
        rows = np.flatnonzero(np.bincount(graph[rows[moves]].indices, minlength=len(labels)))
    is_lost = 2 * np.bincount(labels, voted == labels) < sizes
    return np.where(is_lost[labels], labels, voted)


def _strongest(matrix: Graph, values: Array) -> tuple[Array, Array]:
    """Return the column of each row's largest value, and that value. It is 0 in an empty row."""
    n, filled = matrix.shape[0], np.flatnonzero(np.diff(matrix.indptr))
    columns, largest = np.zeros(n, np.intp), np.zeros(n, values.dtype)
    if len(filled):
        largest[filled] = np.maximum.reduceat(values, matrix.indptr[filled])
        places = np.flatnonzero(values == for_each_entry(matrix, largest))
        columns[filled] = matrix.indices[places[np.searchsorted(places, matrix.indptr[filled])]]
    return columns, largest
