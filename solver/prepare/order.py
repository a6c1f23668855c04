"""An order of the samples that follows from their content, so that the upload's order is moot."""

import numpy as np

from solver.algebra.linalg import Array, row_blocks, safe_scale
from solver.algebra.rows import stacked
from solver.algebra.sparse import Matrix, entries, is_sparse, with_entries
from solver.machine.spill import is_spilled, release, rows_of, spillable

_PASSES = 32


def content_order(X: Matrix) -> Array:
    """Sort the rows along a fixed direction, which units cannot change, and then shuffle them."""
    (n, d), scale = X.shape, safe_scale(entries(X))
    direction = np.random.default_rng(0).standard_normal(d)

    def keys(rows: slice) -> Array:
        block = X[rows] if scale == 1 else X[rows] / scale
        # BLAS would round a row differently by where it stands.
        along, missing = np.einsum("ij,j->i", block, direction), np.zeros(len(block))
        if np.isnan(along).any():
            along = np.einsum("ij,j->i", np.nan_to_num(block), direction)
            missing = np.einsum("ij,j->i", np.isnan(block).astype(float), direction)
        return np.c_[missing, along]

    by = [X @ (direction / scale)] if is_sparse(X) else stacked(keys, (n, 2), d).T
    if n == d:  # The columns may be the samples too, and be in their order.
        squares = np.nan_to_num(entries(X) / scale) ** 2
        sizes = (with_entries(X, squares) if is_sparse(X) else squares).sum(axis=1)
        by = [*by, (sizes / (sizes.max() or 1)).round(11)]
    return np.lexsort(by)[np.random.default_rng(0).permutation(n)].astype(np.int32)


def reorder_in_place(array: Array, order: Array) -> Array:
    """Turn the array into array[order], using room for only a sixteenth of it."""
    for columns in row_blocks(array.shape[1], 1, -(-array.shape[1] // 16)):
        array[:, columns] = array[order, columns]
    return array


def gathered(array: Array, places: Array, *, in_place: bool = False) -> Array:
    """Return array[places], with a row of zeros wherever the place is -1."""
    if is_spilled(array):
        return _gathered_from_file(array, places)
    if in_place and len(array) == len(places):
        return reorder_in_place(array, places)
    taken = array[places]
    taken[places < 0] = 0
    return taken


def _gathered_from_file(array: Array, places: Array) -> Array:
    """Work in a few large parts, since each costs a pass over the array's file."""
    taken = spillable((len(places), array.shape[1]))
    for rows in row_blocks(len(places), 1, -(-len(places) // _PASSES)):
        part = rows_of(array, places[rows].clip(0))
        part[places[rows] < 0] = 0
        for piece in row_blocks(*part.shape):
            taken[rows][piece] = part[piece]
            release()
    return taken
