"""Points, their nearest neighbours, and the sparse graph that links them."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy.sparse

from solver.base.linalg import Array, row_blocks, row_dots

# A NumPy array or a SciPy sparse array: symmetric and non-negative.
Graph: TypeAlias = Any
# With "lines", x and -x are one point, as they lie in the same subspaces.
Metric: TypeAlias = Literal["lines", "distance"]

_NEIGHBOURS = 10
# A block of similarities stays in the cache while it is searched again and again.
_SEARCH_BLOCK_ENTRIES = 200_000


@dataclass(frozen=True)
class Points:
    """Float32 rows. They have length 1 if the metric is "lines"."""

    rows: Array
    metric: Metric

    def __getitem__(self, which: Array | slice) -> "Points":
        return Points(self.rows[which], self.metric)

    def __len__(self) -> int:
        return len(self.rows)


def nearest(
    points: Points, landmarks: Array, count: int, *, skip_own: bool = False
) -> tuple[Array, Array]:
    """For each point, its `count` nearest landmarks, best first, and their weights.

    A weight is 1 / rank, so the last neighbours, the likeliest to be wrong, count least. For
    lines it is |cosine| / rank.
    """
    count = max(1, min(count, len(landmarks) - skip_own))
    indices = np.empty((len(points), count), np.intp)
    closeness = np.empty((len(points), count), np.float32)
    lines, half_squares = points.metric == "lines", row_dots(landmarks, landmarks) / 2
    for rows in row_blocks(len(points), len(landmarks), _SEARCH_BLOCK_ENTRIES):
        block = points.rows[rows] @ landmarks.T
        block = np.abs(block, out=block) if lines else np.subtract(block, half_squares, out=block)
        each = np.arange(len(block))
        if skip_own:
            block[each, each + rows.start] = -np.inf
        for rank in range(count):  # For so few, repeated argmax beats a partition.
            indices[rows, rank] = best = block.argmax(axis=1)
            closeness[rows, rank] = block[each, best]
            block[each, best] = -np.inf
    weights = np.maximum(closeness, 0) if lines else np.ones_like(closeness)
    return indices, weights / np.arange(1, count + 1, dtype=np.float32)


def neighbour_graph(points: Points, n_landmarks: int) -> Graph:
    """The first points are the nodes. Each later one is a bridge: it joins those around it."""
    landmarks, bridges = points[:n_landmarks], points[n_landmarks:]
    # So many landmarks reach as far as _NEIGHBOURS would, were the bridges nodes too.
    count = round(_NEIGHBOURS * n_landmarks / len(points))
    direct = _links(*nearest(landmarks, landmarks.rows, count, skip_own=True), n_landmarks)
    graph = (direct + direct.T) / 2
    if len(bridges):
        spokes = _links(*nearest(bridges, landmarks.rows, count), n_landmarks)
        graph = graph + spokes.T @ spokes
    return graph.tocsr()


def _links(indices: Array, weights: Array, n_landmarks: int) -> Graph:
    """Every sample hands out the same total, so that dense regions do not outweigh sparse ones."""
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-3)
    starts = np.arange(len(indices) + 1) * indices.shape[1]
    return scipy.sparse.csr_array(
        (shares.ravel(), indices.ravel(), starts), (len(indices), n_landmarks)
    )
