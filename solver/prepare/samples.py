"""The one decomposition of the data that every solve on it shares.

Samples are rows here, so X = B diag(S) A^T with B of shape (n_samples, q).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpstrf

from solver.base.linalg import (
    EPSILON,
    Array,
    descending_eigh,
    row_norms,
    safe_scale,
    thin_svd,
    unit_rows,
)

# A Gram matrix resolves eigenvalues down to about this share of the largest, to six digits.
_GRAM_FLOOR = 1e-9
_ROUNDING = 4 * EPSILON
# Below this size an SVD costs too little to be worth avoiding.
_SMALLEST_GRAM_ENTRIES = 20_000
# SciPy's wrapper holds the GIL. A longer call would stall a worker's other threads.
_LARGEST_CHOLESKY = 4096


@dataclass(frozen=True)
class Basis:
    """B and S of a thin SVD, cut at the numerical rank. `exact` is false for the Gram route."""

    B: Array
    S: Array
    exact: bool
    largest_cut: float = 0.0

    @cached_property
    def single(self) -> Array:
        return self.B.astype(np.float32)

    def rounding(self, mu: float) -> float:
        """The share of a dual bound that errors in this decomposition could account for."""
        if not self.exact:
            return _ROUNDING * float(self.S[0] / self.S[-1]) ** 2
        multiplier_norm = min(mu * len(self.B) ** 0.5, 1 / float(self.S[-1]))
        return _ROUNDING * (len(self.S) + float(self.S[0]) * multiplier_norm)


class Samples:
    """A float64 matrix of samples in safe units, with its decompositions made on demand."""

    def __init__(self, matrix: Array) -> None:
        self.scale = safe_scale(matrix)
        self.X = matrix if self.scale == 1 else matrix / self.scale

    @cached_property
    def lengths(self) -> Array:
        return row_norms(self.X)

    @cached_property
    def exact_basis(self) -> Basis:
        left, values, _ = thin_svd(self.X)
        rank = int((values > values[0] * EPSILON * np.sqrt(sum(self.X.shape))).sum())
        return Basis(np.ascontiguousarray(left[:, :rank]), values[:rank], exact=True)

    @cached_property
    def quick_basis(self) -> Basis:
        """Several times cheaper than an SVD, but blind below 3e-5 of the top singular value."""
        if self.X.size < _SMALLEST_GRAM_ENTRIES or not self.lengths.any():
            return self.exact_basis
        wide = self.X.shape[0] <= self.X.shape[1]
        squares, vectors = _gram_eigenpairs(self.X @ self.X.T if wide else self.X.T @ self.X)
        rank = int((squares > squares[0] * _GRAM_FLOOR).sum())
        values, vectors = np.sqrt(squares[:rank]), vectors[:, :rank]
        left = np.ascontiguousarray(vectors) if wide else self.X @ (vectors / values)
        return Basis(left, values, False, float(np.sqrt(squares[rank:].max(initial=0))))


def _gram_eigenpairs(gram: Array) -> tuple[Array, Array]:
    if len(gram) > _LARGEST_CHOLESKY:
        return descending_eigh(gram)
    # Pivoted Cholesky finds a low rank for a tenth of the price of the eigenproblem it shrinks.
    factor, pivots, rank, _ = dpstrf(gram, lower=1, tol=_ROUNDING * float(np.trace(gram)))
    if rank > 0.8 * len(gram):
        return descending_eigh(gram)
    root = np.empty((len(gram), rank))
    root[pivots - 1] = np.tril(factor[:, :rank])
    squares, vectors = descending_eigh(root.T @ root)
    return squares, unit_rows((root @ vectors).T).T
