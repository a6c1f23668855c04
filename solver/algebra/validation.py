"""The check at the door: what the solver accepts as a matrix."""

from contextlib import suppress
from typing import Any

import numpy as np

from ladmap._errors import InputError
from solver.algebra.linalg import Array, row_blocks
from solver.algebra.sparse import Matrix, as_csr, entries, is_sparse
from solver.machine.memory import is_tall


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


def is_tall_array(X: Any) -> bool:
    """Return whether X is a plain array of real numbers that is best read in blocks."""
    is_plain = isinstance(X, np.ndarray) and not isinstance(X, np.ma.MaskedArray | np.matrix)
    return is_plain and X.ndim == 2 and X.dtype.kind in "biuf" and X.size > 0 and is_tall(*X.shape)


def count_missing(X: Array, *, allow_nan: bool = False) -> int:
    """Check an array as `as_matrix` does, but a block at a time, and count its NaN."""
    count = 0
    for rows in row_blocks(*X.shape):
        with np.errstate(over="ignore", invalid="ignore"):
            if np.isfinite(X[rows].sum(dtype=np.float64)):
                continue
            block = X[rows].astype(np.float64)
        if (bad := np.isinf(block) if allow_nan else ~np.isfinite(block)).any():
            raise _refusal(X, rows.start * X.shape[1] + int(bad.argmax()))
        count += int(np.isnan(block).sum())
    return count


def stored_entries(X: Matrix) -> int | None:
    """Count a sparse matrix's entries.

    Return None if it is dense, or has missing values and so will be.
    """
    return int(X.nnz) if is_sparse(X) and not np.isnan(X.data).any() else None


def _refusal(X: Matrix, position: int) -> InputError:
    row, column = divmod(position, X.shape[1])
    if is_sparse(X):
        row, column = int(np.searchsorted(X.indptr, position, "right")) - 1, X.indices[position]
    if not np.isnan(X[row, column]):
        return InputError(f"X[{row}, {column}] is infinite.")
    return InputError(
        f"X[{row}, {column}] is NaN or masked, and a solve needs every entry. `cluster` "
        "and LowRankSubspaceClustering take missing entries, and fill them."
    )
