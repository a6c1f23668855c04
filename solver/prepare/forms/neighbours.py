"""Nearest rows, for the transforms that come before any graph."""

import numpy as np

from solver.algebra.linalg import Array, row_blocks, row_dots, safe_scale

# So many neighbours stand for the place of a sample.
N_LINKS = 10


def nearest_rows(points: Array, count: int, among: Array | None = None) -> Array:
    """Return each point's nearest rows of `among`, or else of the other points, in no order."""
    others = points if among is None else among
    count, scale = max(1, min(count, len(others) - (among is None))), safe_scale(others)
    others, found = others / scale, np.empty((len(points), count), np.intp)
    halves = row_dots(others, others) / 2
    for rows in row_blocks(len(points), len(others)):
        far = halves - points[rows] / scale @ others.T
        if among is None:
            far[np.arange(len(far)), np.arange(rows.start, rows.stop)] = np.inf
        found[rows] = np.argpartition(far, count - 1, axis=1)[:, :count]
    return found
