"""The check at the door: what the solver accepts as a matrix."""

from contextlib import suppress
from typing import Any

import numpy as np

from ladmap._errors import InputError
from solver.algebra.linalg import row_blocks
from solver.algebra.sparse import Matrix, as_csr, entries, is_sparse


def as_matrix(X: Any, *, allow_nan: bool = False) -> Matrix:
    """Check X, and copy it only if it is sparse or not float64. Masked entries become NaN."""
    array = X if is_sparse(X) else np.asarray(X)
    if array.dtype.hasobject and hasattr(X, "isna"):  # These are pandas' nullable numbers.
        with suppress(TypeError, ValueError):
            array = X.to_numpy(float, na_value=np.nan)
    if array.dtype.kind not in "biuf":
        raise InputError(f"X must hold real numbers, not {array.dtype}.")
    if array.ndim != 2 or 0 in array.shape:
        raise InputError(f"X must be a non-empty 2-D array, not one of shape {array.shape}.")
    with np.errstate(over="ignore"):
        matrix = as_csr(array) if is_sparse(array) else np.ascontiguousarray(array, np.float64)
    if np.ma.is_masked(X):
        matrix = np.where(np.ma.asarray(X).mask, np.nan, matrix)
    values = entries(matrix).reshape(-1)
    for part in row_blocks(len(values), 1):
        bad = np.isinf(values[part]) if allow_nan else ~np.isfinite(values[part])
        if bad.any():
            raise _refusal(matrix, part.start + int(bad.argmax()))
    return matrix


def stored_entries(X: Matrix) -> int | None:
    """Count a sparse matrix's entries.

    Return None if it is dense, or has missing values and so will be.
    """
    return int(X.nnz) if is_sparse(X) and not np.isnan(X.data).any() else None


def _refusal(X: Matrix, position: int) -> InputError:
    row, column = divmod(position, X.shape[1])
    if is_sparse(X):
        row, column = int(np.searchsorted(X.indptr, position, "right")) - 1, X.indices[position]
    if np.isinf(X[row, column]):
        return InputError(f"X[{row}, {column}] is infinite.")
    return InputError(
        f"X[{row}, {column}] is NaN or masked, and a solve needs every entry. `cluster` "
        "and LowRankSubspaceClustering take missing entries, and fill them."
    )
