"""An order of the samples that follows from their content, so that the upload's order is moot."""

from dataclasses import dataclass

import numpy as np

from solver.algebra.linalg import Array, row_blocks, safe_scale
from solver.algebra.rows import stacked
from solver.algebra.sparse import Matrix, entries, is_sparse, with_entries
from solver.streams.parts import Beat, Pass, RowSource

# Times this, the entries of a row of a tall matrix cannot add up to more than float64 holds.
_SHRINKING = 2.0**-16


def content_order(X: Matrix) -> Array:
    """Sort the rows along a fixed direction, which units cannot change, and then shuffle them."""
    (n, d), scale = X.shape, safe_scale(entries(X))
    direction = np.random.default_rng(0).standard_normal(d)

    def keys(rows: slice) -> Array:
        return np.column_stack(_keys(X[rows] if scale == 1 else X[rows] / scale, direction))

    by = [X @ (direction / scale)] if is_sparse(X) else stacked(keys, (n, 2), d).T
    if n == d:  # The columns may be the samples too, and be in their order.
        squares = np.nan_to_num(entries(X) / scale) ** 2
        sizes = (with_entries(X, squares) if is_sparse(X) else squares).sum(axis=1)
        by = [*by, (sizes / (sizes.max() or 1)).round(11)]
    return np.lexsort(by)[np.random.default_rng(0).permutation(n)].astype(np.int32)


def draw_by_content(matrix: RowSource, count: int, beat: Beat) -> Array:
    """Return `count` ascending samples that have a known entry. It takes one pass.

    They are evenly spread in the order of their keys, so a sample is drawn as often as it occurs.
    """
    n_samples, n_features = matrix.shape
    direction = np.random.default_rng(0).standard_normal(n_features) * _SHRINKING
    found = np.empty(n_samples)
    for samples, keys in Pass(_SortKeys(direction)).over(matrix, beat):
        found[samples] = keys
    order = np.argsort(found)[: np.isfinite(found).sum()]
    return np.sort(order[np.linspace(0, len(order), min(count, len(order)), False, dtype=int)])


@dataclass(frozen=True)
class _SortKeys:
    """It gives each sample of a block one key, which is infinite if it has no known entry."""

    direction: Array

    def __call__(self, samples: slice, block: Array) -> Array:
        missing, along = _keys(block, self.direction)
        if missing.any():
            along[np.isnan(block).all(axis=1)] = np.inf
        return along * (1 + missing)


def _keys(block: Array, direction: Array) -> tuple[Array, Array]:
    """Return each row's place along the direction: that of its holes, and that of its values."""
    # BLAS would round a row differently by where it stands.
    along, missing = np.einsum("ij,j->i", block, direction), np.zeros(len(block))
    if np.isnan(along).any():
        along = np.einsum("ij,j->i", np.nan_to_num(block), direction)
        missing = np.einsum("ij,j->i", np.isnan(block).astype(float), direction)
    return missing, along


def reorder_in_place(array: Array, order: Array) -> Array:
    """Turn the array into array[order], using room for only a sixteenth of it."""
    for columns in row_blocks(array.shape[1], 1, -(-array.shape[1] // 16)):
        array[:, columns] = array[order, columns]
    return array


def gathered(array: Array, places: Array) -> Array:
    """Return array[places], with a row of zeros wherever the place is -1."""
    taken = array[places]
    taken[places < 0] = 0
    return taken
