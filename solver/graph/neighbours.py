"""Points, and the exact search for their nearest neighbours."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from solver.algebra.linalg import Array, row_blocks, row_dots, row_norms
from solver.machine.threads import in_parallel

# A NumPy array or a SciPy sparse array: symmetric and non-negative.
Graph: TypeAlias = Any
# With "lines", x and -x are one point, as they lie in the same subspaces.
Metric: TypeAlias = Literal["lines", "distance"]

# A join's strength or an eigenvalue under about this means "hardly joined", however small it is.
WEAK = 0.03
_BLOCK_ENTRIES, _FEWEST_BLOCK_ROWS = 500_000, 128
_FEW_TO_PICK = 12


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


def search(
    points: Points, landmarks: Array, count: int, *, skip_own: bool = False
) -> tuple[Array, Array]:
    """Return each point's `count` nearest landmarks, best first, and their closeness.

    That is |cosine| for lines, and otherwise x . y - |y|^2 / 2. With `skip_own`, the points are the
    first landmarks, and each leaves itself out.
    """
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
    """For a few, repeated argmax beats a partition. The block may be overwritten."""
    if count > _FEW_TO_PICK:
        return _largest_by_partition(block, count)
    each = np.arange(len(block))
    places, values = np.empty((len(block), count), np.intp), np.empty((len(block), count), "f4")
    for rank in range(count):
        places[:, rank] = best = block.argmax(axis=1)
        values[:, rank] = block[each, best]
        block[each, best] = -np.inf
    return places, values


def _largest_by_partition(block: Array, count: int) -> tuple[Array, Array]:
    """NumPy partitions integers with vector instructions, and three times as fast as with indices.

    So each entry becomes its distance from the row's largest, with its column in the last bits.
    """
    largest, columns = block.max(axis=1, keepdims=True), 2 ** block.shape[1].bit_length() - 1
    keys = np.subtract(largest, block, out=block).view(np.int32)
    keys &= ~columns
    keys |= np.arange(block.shape[1], dtype=np.int32)
    keys.partition(count - 1, axis=1)
    keys = np.sort(keys[:, :count], axis=1)
    return keys & columns, largest - (keys & ~columns).view(np.float32)
