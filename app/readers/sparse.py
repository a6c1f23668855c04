"""Sparse matrices from files, whose indices cannot be trusted."""

from typing import IO, Any

import numpy as np
import scipy

from app.readers.npy import infinite_entry, is_among
from app.readers.upload import SparseCounts
from solver.algebra.sparse import as_csr


def checked(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):  # Unchecked, a bad index writes outside the array.
        matrix.check_format(full_check=True)
    return matrix


def write_sparse(
    matrix: Any, axes: list[int], missing: list[float], target: IO[bytes]
) -> SparseCounts:
    """Write the matrix in the form that `MatrixFile` reads."""
    with np.errstate(over="ignore"):
        X = as_csr(matrix.T if axes == [1] else matrix)
        if missing:
            X.data[is_among(X.data.astype(np.result_type(matrix.dtype, "f4")), missing)] = np.nan
    if (infinite := np.isinf(X.data)).any():
        first = int(infinite.argmax())
        index = [int(np.searchsorted(X.indptr, first, "right")) - 1, int(X.indices[first])]
        raise infinite_entry(X.data[first], index[:: -1 if axes == [1] else 1])
    scipy.sparse.save_npz(target, X, compressed=False)
    return SparseCounts(list(map(int, matrix.shape)), X.nnz, int(np.isnan(X.data).sum()))
