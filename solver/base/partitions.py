"""Partitions, held as one label a sample."""

import numpy as np

from solver.base.linalg import Array


def groups(labels: Array) -> list[Array]:
    """The members of each non-empty cluster."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def by_first_appearance(labels: Array) -> Array:
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]


def overlaps(first: Array, second: Array) -> Array:
    """How many samples each pair of clusters shares."""
    height, width = int(first.max()) + 1, int(second.max()) + 1
    return np.bincount(first * width + second, minlength=height * width).reshape(height, width)


def adjusted_rand(first: Array, second: Array) -> float:
    """As scikit-learn's, whose checks cost 50 times this. A job compares thousands of pairs."""

    def pairs(counts: Array) -> float:
        return float(np.vdot(counts, counts)) - len(first)

    table = overlaps(first, second)
    rows, columns = pairs(table.sum(axis=1)), pairs(table.sum(axis=0))
    chance = rows * columns / max(1, len(first) * (len(first) - 1))
    room = (rows + columns) / 2 - chance
    return (pairs(table) - chance) / room if room else 1.0


def shared_information(first: Array, second: Array) -> float:
    """Mutual information over the mean of the two entropies."""
    table = overlaps(first, second)
    apart = entropy(table.sum(axis=0)) + entropy(table.sum(axis=1))
    return 2 - 2 * entropy(table.ravel()) / apart if apart else 1.0


def entropy(counts: Array) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log(shares))
