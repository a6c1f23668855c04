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
