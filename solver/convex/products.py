"""Inner products among the samples: from their Gram matrix if that is small, or else on demand."""

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array, row_blocks
from solver.algebra.rows import Rows, SparseRows
from solver.algebra.sparse import Matrix, dense
from solver.machine.memory import MAX_EXACT_SAMPLES
from solver.machine.threads import as_they_come

# A sparse product costs about so many times as much for each entry as a dense one.
_SPARSE_COST = 8
_BLOCK_ENTRIES, _FEWEST_ROWS = 2**18, 48


class Products:
    def __init__(self, rows: Rows) -> None:
        self.n, self._d = rows.shape
        self._sparse = rows if isinstance(rows, SparseRows) else None
        self._X = np.zeros(0) if self._sparse else rows[:]
        self._gram: Array | None = None
        if self.n <= MAX_EXACT_SAMPLES:
            self._gram = self._between(np.arange(self.n)) if self._sparse else self._X @ self._X.T

    @property
    def block_height(self) -> int:
        """The number of samples whose products with all the others are taken at once."""
        return max(_FEWEST_ROWS, _BLOCK_ENTRIES // self.n)

    def among(self, pools: Array) -> Array:
        """Return the Gram matrix of each row of indices."""
        if self._gram is not None:
            return self._gram.take(pools[:, :, None] * self.n + pools[:, None, :])
        if self._sparse:
            return np.array([*map(self._between, pools)])
        grams = np.empty((*pools.shape, pools.shape[1]))
        for rows in row_blocks(len(pools), pools.shape[1] * self._d):
            atoms = self._X[pools[rows]]
            grams[rows] = atoms @ atoms.transpose(0, 2, 1)
        return grams

    def with_all(self, combinations: Matrix) -> Array:
        """Return the products of some sparse combinations of the samples with every sample."""
        height, gram = combinations.shape[0], self._gram
        width = self.n if self._sparse else min(self.n, self._d)
        if gram is not None and _SPARSE_COST * combinations.nnz < height * width:
            return combinations @ gram
        if gram is not None and width == self.n:
            return combinations.toarray() @ gram
        if not (rows := self._sparse):
            return (combinations @ self._X) @ self._X.T
        return np.ascontiguousarray(rows.times(combined(combinations, rows).T).T)

    def coherences(self) -> Array:
        """Return each sample's largest absolute product with another."""

        def largest(rows: slice) -> Array:
            own = scipy.sparse.eye_array(rows.stop - rows.start, self.n, k=rows.start, format="csr")
            products = np.abs(self.with_all(own))
            np.fill_diagonal(products[:, rows], 0)
            return products.max(axis=1)

        return np.concatenate([*as_they_come(largest, row_blocks(self.n, 1, self.block_height))])

    def _between(self, samples: Array) -> Array:
        assert self._sparse
        rows = self._sparse.take(samples)
        return rows.gram() if len(samples) <= self._d else (X := rows[:]) @ X.T


def combined(combinations: Matrix, rows: Rows) -> Array:
    """Return `combinations` @ `rows`, as a dense matrix."""
    if not isinstance(rows, SparseRows):
        return (combinations if rows.weights is None else combinations * rows.weights) @ rows.X
    mixed = dense(combinations @ rows.X)
    return (
        mixed if rows.centre is None else mixed - np.outer(combinations @ rows.weights, rows.centre)
    )
