"""The check at the door: what the solver accepts as a matrix."""

from contextlib import suppress

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from solver.base.errors import InputError
from solver.base.linalg import Array, row_blocks


def as_matrix(X: ArrayLike, *, holes: bool = False) -> Array:
    """A C-ordered float64 matrix, copied only if `X` is not one already. Holes become NaN."""
    array = X.toarray() if scipy.sparse.issparse(X) else np.asarray(X)  # type: ignore[union-attr]
    if array.dtype.hasobject and hasattr(X, "isna"):  # pandas' nullable numbers
        with suppress(TypeError, ValueError):
            array = X.to_numpy(float, na_value=np.nan)  # type: ignore[union-attr]
    if array.dtype.kind not in "biuf":
        raise InputError(f"X must hold real numbers, not {array.dtype}.")
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"X must be a non-empty 2-D array, not one of shape {array.shape}.")
    with np.errstate(over="ignore"):
        matrix = np.ascontiguousarray(array, dtype=np.float64)
    if np.ma.is_masked(X):
        matrix = np.where(np.ma.asarray(X).mask, np.nan, matrix)
    for rows in row_blocks(*matrix.shape):
        bad = np.isinf(matrix[rows]) if holes else ~np.isfinite(matrix[rows])
        if bad.any():
            row, column = np.argwhere(bad)[0] + (rows.start, 0)
            if np.isinf(matrix[row, column]):
                raise InputError(f"X[{row}, {column}] is infinite.")
            raise InputError(
                f"X[{row}, {column}] is NaN or masked, and a solve needs every entry. `cluster` "
                "and LowRankSubspaceClustering take missing entries, and fill them."
            )
    return matrix
