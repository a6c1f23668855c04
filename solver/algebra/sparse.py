"""Matrices that may be sparse, and when they should be."""

from typing import Any, TypeAlias

import numpy as np
import scipy

from solver.algebra.linalg import Array
from solver.machine.memory import stays_sparse

# A C-ordered float64 array, or a float64 `csr_array` with sorted indices and no duplicates.
Matrix: TypeAlias = Any

# So many rows, or so many entries, show what a matrix is like as well as all of it does.
_SURVEYED_ROWS, _SURVEYED_ENTRIES = 2000, 2**22


def is_sparse(X: Matrix) -> bool:
    """SciPy loads `sparse` on first use, which the reader of a dense file is spared."""
    return not isinstance(X, np.ndarray) and bool(scipy.sparse.issparse(X))


def dense(X: Matrix) -> Array:
    return X.toarray() if is_sparse(X) else X


def entries(X: Matrix) -> Array:
    """Return the entries that are stored."""
    return X.data if is_sparse(X) else X


def surveyed(X: Matrix) -> Matrix:
    """Return an evenly spread part of the rows."""
    return X[:: max(1, -(-X.shape[0] // _SURVEYED_ROWS), entries(X).size // _SURVEYED_ENTRIES)]


def with_entries(X: Matrix, values: Array) -> Matrix:
    return scipy.sparse.csr_array((values, X.indices, X.indptr), X.shape)


def for_each_entry(X: Matrix, of_rows: Array) -> Array:
    return np.repeat(of_rows, np.diff(X.indptr))


def as_csr(X: Any) -> Matrix:
    """A copy in the form of `Matrix`, with no stored zeros."""
    X = scipy.sparse.csr_array(X, dtype=np.float64, copy=True)
    X.sum_duplicates()
    X.eliminate_zeros()
    return X


def in_best_form(X: Matrix) -> Matrix:
    """Sparse or dense by its content alone, so that either form of it gives the same result."""
    if is_sparse(X):
        stored = X.nnz
    else:  # A look at some rows spares most dense matrices the count.
        part = X[:: -(-len(X) // 200)]
        stored = X.size if 2 * np.count_nonzero(part) > part.size else np.count_nonzero(X)
    if stays_sparse(X.shape[0], X.shape[1], stored) and not np.isnan(entries(X).min(initial=0)):
        return X if is_sparse(X) else _compressed(X)
    return dense(X)


def _compressed(X: Array) -> Matrix:
    """Several times as quick as SciPy's constructor."""
    places = np.flatnonzero(X != 0)
    starts = np.searchsorted(places, np.arange(len(X) + 1) * X.shape[1])
    return as_csr(scipy.sparse.csr_array((X.ravel()[places], places % X.shape[1], starts), X.shape))
