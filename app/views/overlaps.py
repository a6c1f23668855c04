"""How many samples the groups of two partitions share."""

import numpy as np

from ladmap._schema.document import Document
from solver.algebra.linalg import Array
from solver.algebra.partitions import adjusted_rand, matching, overlaps

_MOST_SHOWN, _MOST_MATCHED = 100, 2000


class Overlaps(Document):
    """Of the largest 100 groups of each side. Matching groups meet on the diagonal."""

    rows: list[int]
    """Labels. Samples in no cluster are in the last row, -1, and in the last column."""
    columns: list[str]
    counts: list[list[int]]
    ari: float
    """Of all the groups."""


def _largest(labels: Array, count: int) -> tuple[Array, Array]:
    """Return the largest groups, and each sample's place among them.

    The rest share one more place.
    """
    sizes = np.bincount(labels)
    kept = np.sort(np.argsort(-sizes, kind="stable")[: min(count, np.count_nonzero(sizes))])
    places = np.full(len(sizes), len(kept))
    places[kept] = np.arange(len(kept))
    return kept, places[labels]


def _table(first: Array, second: Array, count: int) -> tuple[Array, Array, Array]:
    (rows, a), (columns, b) = _largest(first, count), _largest(second, count)
    return rows, columns, overlaps(a, b)[: len(rows), : len(columns)]


def between(first: Array, second: Array, names: list[str] | None) -> Overlaps:
    """The samples with -1 are one more group. `names` are those of the second's groups."""
    if not len(first):
        return Overlaps(rows=[], columns=[], counts=[], ari=0)
    rows, columns, table = _table(first + 1, second + 1, _MOST_SHOWN)
    down, across = (
        np.r_[matched, np.setdiff1d(range(len(groups)), matched)].astype(int)
        for matched, groups in zip(
            matching(table * np.outer(rows > 0, columns > 0)), (rows, columns), strict=True
        )
    )
    down, across = (
        x[np.argsort(y[x] == 0, kind="stable")] for x, y in ((down, rows), (across, columns))
    )
    titles = ["no cluster", *(names or map(str, range(second.max() + 1)))]
    return Overlaps(
        rows=(rows[down] - 1).tolist(),
        columns=[titles[each] for each in columns[across]],
        counts=table[np.ix_(down, across)].tolist(),
        ari=adjusted_rand(first + 1, second + 1),
    )


def renamed_like(labels: Array, truth: Array) -> Array:
    """`truth`, with each class numbered as its matching cluster, or else after the clusters."""
    numbers, counted = np.full(truth.max() + 1, -1), (labels >= 0) & (truth >= 0)
    if counted.any():
        rows, columns, table = _table(labels[counted], truth[counted], _MOST_MATCHED)
        down, across = matching(table)
        numbers[columns[across]] = rows[down]
    unmatched = np.intersect1d(np.flatnonzero(numbers < 0), truth)
    numbers[unmatched] = labels.max() + 1 + np.arange(len(unmatched))
    return np.where(truth < 0, -1, numbers[truth])
