"""Points, their nearest neighbours, and the sparse graph that links them."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array, row_blocks, row_dots, row_norms
from solver.machine.threads import in_parallel
from solver.prepare.forms.neighbours import N_LINKS

# A NumPy array or a SciPy sparse array: symmetric and non-negative.
Graph: TypeAlias = Any
# With "lines", x and -x are one point, as they lie in the same subspaces.
Metric: TypeAlias = Literal["lines", "distance"]

# A join's strength or an eigenvalue under about this means "hardly joined", however small it is.
WEAK = 0.03
_BLOCK_ENTRIES, _FEWEST_BLOCK_ROWS = 500_000, 128


@dataclass(frozen=True)
class Points:
    """Float32 rows. They have length 1 if the metric is "lines"."""

    rows: Array
    metric: Metric

    def __getitem__(self, which: Array | slice) -> "Points":
        return Points(self.rows[which], self.metric)

    def __len__(self) -> int:
        return len(self.rows)

    def distances(self, others: Array) -> Array:
        """Return the distance from each point to the row of `others` in the same place."""
        if self.metric == "lines":
            others = others * np.where(row_dots(self.rows, others) < 0, -1, 1)[:, None]
        return row_norms(self.rows - others)


def nearest(
    points: Points, landmarks: Array, count: int, *, skip_own: bool = False
) -> tuple[Array, Array]:
    """Return each point's `count` nearest landmarks, best first, and their weights.

    A weight is 1 / rank, so the last neighbours, the likeliest to be wrong, count least. For
    lines it is |cosine| / rank.
    """
    indices, closeness = search(points, landmarks, count, skip_own=skip_own)
    weights = np.maximum(closeness, 0) if points.metric == "lines" else np.ones_like(closeness)
    return indices, weights / np.arange(1, indices.shape[1] + 1, dtype=np.float32)


def search(
    points: Points, landmarks: Array, count: int, *, skip_own: bool = False
) -> tuple[Array, Array]:
    """Do as `nearest` does, but return |cosine| or x . y - |y|^2 / 2 in place of the weights."""
    count = max(1, min(count, len(landmarks) - skip_own))
    indices = np.empty((len(points), count), np.intp)
    closeness = np.empty((len(points), count), np.float32)
    queries, n = points.rows, len(landmarks)
    if points.metric == "distance":
        queries = np.c_[queries, np.ones(len(queries), np.float32)]
        landmarks = np.c_[landmarks, -row_dots(landmarks, landmarks) / 2]
    depth = 1 if n < 200 * count else round((n / count / 4) ** 0.5)
    padded = np.zeros((n + -n % depth, landmarks.shape[1]), np.float32)
    padded[:n] = landmarks

    def find(rows: slice) -> None:
        block = queries[rows] @ padded.T
        if points.metric == "lines":
            np.abs(block, out=block)
        block[:, n:] = -np.inf
        if skip_own:
            block[np.arange(len(block)), np.arange(rows.start, rows.stop)] = -np.inf
        indices[rows], closeness[rows] = _largest_by_stacks(block, count, depth)

    entries = max(_BLOCK_ENTRIES, _FEWEST_BLOCK_ROWS * n)
    in_parallel(find, row_blocks(len(points), n, entries))
    return indices, closeness


def _largest_by_stacks(block: Array, count: int, depth: int) -> tuple[Array, Array]:
    """The largest entries of a row are in the stacks of `depth` whose maxima are the largest."""
    if depth == 1:
        return _largest(block, count)
    n_rows, width = block.shape
    stacks = _largest(block.reshape(n_rows, depth, -1).max(axis=1), count)[0]
    places = (stacks[:, None, :] + np.arange(0, width, width // depth)[:, None]).reshape(n_rows, -1)
    best, values = _largest(block.take(places + width * np.arange(n_rows)[:, None]), count)
    return np.take_along_axis(places, best, axis=1), values


def _largest(block: Array, count: int) -> tuple[Array, Array]:
    """For so few, repeated argmax beats a partition. The block is overwritten."""
    each = np.arange(len(block))
    places, values = np.empty((len(block), count), np.intp), np.empty((len(block), count), "f4")
    for rank in range(count):
        places[:, rank] = best = block.argmax(axis=1)
        values[:, rank] = block[each, best]
        block[each, best] = -np.inf
    return places, values


def neighbour_graph(points: Points, n_landmarks: int) -> Graph:
    """The first points are the nodes. Each later one is a bridge: it joins those around it."""
    landmarks, bridges = points[:n_landmarks], points[n_landmarks:]
    # So many landmarks reach as far as N_LINKS would, were the bridges nodes too.
    count = round(N_LINKS * n_landmarks / len(points))
    direct = _links(*nearest(landmarks, landmarks.rows, count, skip_own=True), n_landmarks)
    graph = (direct + direct.T) * np.float32(0.5)  # Dividing would make it float64.
    if len(bridges):
        spokes = _links(*nearest(bridges, landmarks.rows, count), n_landmarks)
        graph = graph + spokes.T @ spokes
    return graph.tocsr()


def _links(indices: Array, weights: Array, n_landmarks: int) -> Graph:
    """Every sample hands out the same total, so that dense regions do not outweigh sparse ones."""
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-3)
    starts = np.arange(len(indices) + 1, dtype=np.int32) * indices.shape[1]
    return scipy.sparse.csr_array(
        (shares.ravel(), indices.ravel().astype(np.int32), starts), (len(indices), n_landmarks)
    )
