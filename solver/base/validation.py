"""The check at the door: what the solver accepts as a matrix."""

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from solver.base.errors import InputError
from solver.base.linalg import Array, row_blocks


def as_matrix(X: ArrayLike) -> Array:
    """A C-ordered float64 matrix of finite numbers, copied only if `X` is not one already."""
    array = X.toarray() if scipy.sparse.issparse(X) else np.asarray(X)  # type: ignore[union-attr]
    if array.dtype.kind not in "biuf":
        raise InputError(f"X must hold real numbers, not {array.dtype}.")
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"X must be a non-empty 2-D array, not one of shape {array.shape}.")
    with np.errstate(over="ignore"):
        matrix = np.ascontiguousarray(array, dtype=np.float64)
    for rows in row_blocks(*matrix.shape):
        if not np.isfinite(matrix[rows]).all():
            row, column = np.argwhere(~np.isfinite(matrix[rows]))[0]
            raise InputError(f"X[{rows.start + row}, {column}] is NaN or infinite.")
    return matrix
