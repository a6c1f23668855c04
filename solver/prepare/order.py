"""An order of the samples that follows from their content, so that the upload's order is moot."""

import numpy as np

from solver.base.linalg import Array, row_blocks, safe_scale
from solver.base.rows import stacked
from solver.base.sparse import Matrix, entries, is_sparse, with_entries


def content_order(X: Matrix) -> Array:
    """Sorted along a fixed direction, which units cannot change, and then evenly shuffled."""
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
    """array[order], with room for only a sixteenth of it."""
    for columns in row_blocks(array.shape[1], 1, -(-array.shape[1] // 16)):
        array[:, columns] = array[order, columns]
    return array
