"""The data's singular basis, from an SVD or from a Gram matrix.

Samples are rows here, so X = B diag(S) A^T with B of shape (n_samples, q).
"""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpstrf

from solver.algebra.linalg import EPSILON, Array, descending_eigh, thin_svd, unit_rows
from solver.algebra.rows import Rows
from solver.algebra.tall import Product, Tall, kept_if_small
from solver.machine.threads import WORTH_BLAS_THREADS, blas_threads

# A Gram matrix resolves eigenvalues down to about this share of the largest, to six digits.
GRAM_FLOOR = 1e-9
_ROUNDING = 4 * EPSILON
# SciPy's wrapper holds the GIL. A longer call would stall a worker's other threads.
_LARGEST_CHOLESKY = 4096


@dataclass(frozen=True)
class Basis:
    """B and S of a thin SVD, cut at the numerical rank. `exact` is false for the Gram route.

    A short basis has only the leading directions, and those roughly: Q^T X = S A^T for orthonormal
    `Q` and A, and B = X A / S is only nearly Q. It leaves out `n_rest`, whose energy is `rest`.
    """

    B: Tall
    S: Array
    exact: bool
    largest_cut: float = 0.0
    Q: Array | None = None
    rest: float = 0.0
    n_rest: int = 0

    @property
    def span(self) -> int:
        return len(self.S) + self.n_rest

    @property
    def orthonormal(self) -> Tall:
        return self.B if self.Q is None else self.Q

    def rounding(self, mu: float) -> float:
        """The share of a dual bound that errors in this decomposition could account for."""
        if not self.exact:
            return _ROUNDING * (len(self.S) + float(self.S[0] / self.S[-1]) ** 2)
        multiplier_norm = min(mu * self.B.shape[0] ** 0.5, 1 / float(self.S[-1]))
        return _ROUNDING * (len(self.S) + float(self.S[0]) * multiplier_norm)


def svd_basis(X: Array) -> Basis:
    with blas_threads() if min(X.shape) > WORTH_BLAS_THREADS else nullcontext():
        left, values, _ = thin_svd(X)
    rank = int((values > values[0] * EPSILON * np.sqrt(sum(X.shape))).sum())
    return Basis(np.ascontiguousarray(left[:, :rank]), values[:rank], exact=True)


def gram_basis(rows: Rows, *, is_lazy: bool = False) -> Basis:
    """Several times cheaper than an SVD, but blind below 3e-5 of the top singular value.

    If it `is_lazy`, only the rows of B that are used are ever made.
    """
    gram = rows.gram()
    with blas_threads() if len(gram) > WORTH_BLAS_THREADS else nullcontext():
        squares, vectors = _eigenpairs(gram)
    rank = int((squares > squares[0] * GRAM_FLOOR).sum())
    values, vectors = np.sqrt(squares[:rank]), vectors[:, :rank]
    wide = rows.shape[0] <= rows.shape[1]
    left: Tall = np.ascontiguousarray(vectors) if wide else Product(rows, vectors / values)
    left = left if wide or is_lazy else kept_if_small(left)
    return Basis(left, values, False, float(np.sqrt(squares[rank:].max(initial=0))))


def _eigenpairs(gram: Array) -> tuple[Array, Array]:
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
