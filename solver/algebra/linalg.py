"""Dense linear algebra that the solvers share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

EPSILON = float(np.finfo(np.float64).eps)
# Blocks for matrix products: long enough for BLAS, short enough to add no memory.
PRODUCT_ENTRIES = 524_288


def row_blocks(n_rows: int, n_columns: int, entries: int = PRODUCT_ENTRIES) -> Iterator[slice]:
    step = max(1, entries // max(1, n_columns))
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def row_dots(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)


def row_norms(matrix: Array) -> Array:
    return np.sqrt(row_dots(matrix, matrix))


def unit_rows(matrix: Array) -> Array:
    """Scale each row to length 1. A zero row stays zero."""
    norms = row_norms(matrix)
    return matrix / np.where(norms > 0, norms, 1)[:, None]


def frobenius(array: Array) -> float:
    return float(np.linalg.norm(array))


def safe_scale(matrix: Array) -> float:
    """A power of two to divide by, so that fourth powers neither overflow nor vanish."""
    largest = float(
        max(np.fmax.reduce(matrix, None, initial=0), -np.fmin.reduce(matrix, None, initial=0))
    )
    if largest == 0 or 1e-30 < largest < 1e30:
        return 1.0
    return float(np.ldexp(1.0, np.frexp(largest)[1] - 1))


def in_safe_units(matrix: Array) -> Array:
    scale = safe_scale(matrix)
    return matrix if scale == 1 else matrix / scale


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return (U, s, V) with matrix = U diag(s) V^T."""
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # gesdd sometimes fails where the slower gesvd works
        left, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, values, right.T


def descending_eigh(symmetric: Array) -> tuple[Array, Array]:
    """Every eigenpair in float64, largest first. (LAPACK's subsets can miss clustered values.)"""
    values, vectors = np.linalg.eigh(symmetric.astype(np.float64, copy=False))
    return values[::-1], vectors[:, ::-1]


def rough_eigh(symmetric: Array) -> tuple[Array, Array]:
    """Do as `descending_eigh` does, in half the time if the matrix is only float32."""
    if symmetric.dtype != np.float32 or not 100 < len(symmetric) < 2000:  # It holds the GIL.
        return descending_eigh(symmetric)
    values, vectors = scipy.linalg.eigh(symmetric, driver="evd", check_finite=False)
    return values[::-1].astype(np.float64), vectors[:, ::-1]


def triangular_factor(gram: Array) -> Array | None:
    """R of a QR, from the Gram matrix, or None unless the columns are close to orthogonal."""
    gram = gram.astype(np.float64, copy=False)
    lengths = np.sqrt(np.diag(gram))
    if not lengths.all():
        return None
    try:
        factor = np.linalg.cholesky(gram / np.outer(lengths, lengths), upper=True)
    except np.linalg.LinAlgError:
        return None
    return factor * lengths if np.diag(factor).min(initial=1) > 0.5 else None


def orthonormal_columns(tall: Array) -> Array:
    factor = triangular_factor(tall.T @ tall)
    if factor is None:
        return np.linalg.qr(tall).Q
    return tall @ np.linalg.inv(factor).astype(tall.dtype)


@dataclass(frozen=True)
class SkinnySvd:
    """The matrix U diag(s) V^T, with orthonormal columns in U and V and s > 0 descending."""

    U: Array
    s: Array
    V: Array

    @classmethod
    def zero(cls, n_rows: int, n_columns: int) -> "SkinnySvd":
        return cls(np.zeros((n_rows, 0)), np.zeros(0), np.zeros((n_columns, 0)))

    @property
    def rank(self) -> int:
        return len(self.s)

    def dense(self) -> Array:
        return (self.U * self.s) @ self.V.T
