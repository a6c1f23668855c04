"""Partitions, held as one label a sample."""

import numpy as np

from solver.algebra.linalg import Array, row_blocks

_MOST_CELLS = 2**20


def groups(labels: Array) -> list[Array]:
    """The members of each non-empty cluster. -1 is none."""
    order = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def cluster_sizes(labels: Array) -> Array:
    """-1 is in none. Counting all labels at once would copy them into int64."""
    sizes = np.zeros(int(labels.max()) + 1, np.intp)
    for block in row_blocks(len(labels), 1):
        sizes += np.bincount(labels[block][labels[block] >= 0], minlength=len(sizes))
    return sizes


def first_members(labels: Array, count: int) -> Array:
    """Return the ascending samples that are among the first `count` or so of their cluster."""
    seen, found = np.zeros(int(labels.max()) + 2, np.intp), []
    for block in row_blocks(len(labels), 1, count):
        found.append(block.start + np.flatnonzero(seen[labels[block]] < count))
        np.add.at(seen, labels[found[-1]], 1)
    return np.concatenate(found)


def by_first_appearance(labels: Array) -> Array:
    """-1 stays so."""
    first = np.full(labels.max() + 2, len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    return np.r_[np.argsort(np.argsort(first[:-1], kind="stable")), -1][labels]


def narrowed(labels: Array) -> Array:
    """Return the labels in the smallest type that holds them."""
    return labels.astype(np.min_scalar_type(-1 - int(labels.max(initial=0))), copy=False)


def one_hot(labels: Array, count: int | None = None) -> Array:
    return np.eye(count or int(labels.max()) + 1, dtype=np.float32)[labels]


def overlaps(first: Array, second: Array) -> Array:
    """Return the contingency table: how many samples each pair of clusters shares."""
    height, width = int(first.max()) + 1, int(second.max()) + 1
    cells = first * np.intp(width) + second
    return np.bincount(cells, minlength=height * width).reshape(height, width)


def _sizes(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Return the sizes of the overlaps, in any order, and those of each partition's clusters."""
    if (int(first.max()) + 1) * (width := int(second.max()) + 1) > _MOST_CELLS:
        shared = np.unique(first.astype(np.int64) * width + second, return_counts=True)[1]
        return shared, np.bincount(first), np.bincount(second)
    table = overlaps(first, second)
    return table.ravel(), table.sum(axis=1), table.sum(axis=0)


def matching(table: Array) -> tuple[Array, Array]:
    """The rows and columns of the one-to-one matching with the largest sum."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and few jobs need it.

    return linear_sum_assignment(-table)


def adjusted_rand(first: Array, second: Array) -> float:
    """Return the ARI (Hubert and Arabie, 1985).

    A job compares thousands of pairs, and scikit-learn's checks cost 50 times this.
    """
    both, rows, columns = (float(x @ x) - len(first) for x in _sizes(first, second))
    chance = rows * columns / max(1, len(first) * (len(first) - 1))
    room = (rows + columns) / 2 - chance
    return (both - chance) / room if room else 1.0


def normalized_mutual_information(first: Array, second: Array) -> float:
    """Mutual information over the mean of the two entropies."""
    both, rows, columns = map(entropy, _sizes(first, second))
    return max(0.0, 2 - 2 * both / (rows + columns)) if rows + columns else 1.0


def entropy(counts: Array) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log(shares))
