"""Samples as a linear map, whose scaling or centring is applied only when they are used."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from solver.algebra.linalg import Array, row_norms, safe_scale
from solver.algebra.sparse import Matrix, for_each_entry, is_sparse, with_entries
from solver.machine.threads import as_they_come, cached, in_parallel

Index: TypeAlias = Array | slice

_PIECE_ENTRIES, _FEWEST_ROWS = 131_072, 256
# A sparse product reads the rows of its dense factor at random, so they should be short.
_PIECE_COLUMNS = 48
# A column with this share of entries is multiplied as quickly by BLAS.
_FULL, _FEWEST_FOR_DENSE = 0.04, 200


def pieces(n_rows: int, width: int, *, for_gram: bool = False) -> list[slice]:
    """Cut the rows into an even number of nearly equal slices, so that threads finish together.

    Each piece of a Gram matrix costs a pass over the whole of it, so those are longer.
    """
    least = min(3 * width // 2, 2048) if for_gram else min(width // 2, 2048)
    count = -(-n_rows // max(_PIECE_ENTRIES // max(1, width), _FEWEST_ROWS, least))
    edges = np.linspace(0, n_rows, count + count % 2 * (count > 1) + 1).astype(int).tolist()
    return [slice(*pair) for pair in pairwise(edges)]


def total(work: Any, over: list[slice]) -> Any:
    results = as_they_come(work, over)
    result = next(results)
    for each in results:
        result += each
    return result


def stacked(work: Any, shape: tuple[int, ...], width: int, dtype: Any = np.float64) -> Array:
    """An array whose rows `work` gives a slice at a time. `width` is that of what it reads."""
    result = np.empty(shape, dtype)

    def fill(rows: slice) -> None:
        result[rows] = work(rows)

    in_parallel(fill, pieces(shape[0], width))
    return result


def product(left: Array, right: Array) -> Array:
    """left @ right, shared among the threads."""
    return DenseRows(left).times(right.astype(np.result_type(left, right), copy=False))


@dataclass(frozen=True)
class DenseRows:
    """diag(weights) X"""

    X: Array
    weights: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.X), self.X.shape[1]

    @property
    def stored(self) -> int:
        return self.X.size

    def __getitem__(self, rows: Index) -> Array:
        return self.X[rows] if self.weights is None else self.X[rows] * self.weights[rows, None]

    def take(self, rows: Index) -> "DenseRows":
        return DenseRows(self.X[rows], None if self.weights is None else self.weights[rows])

    def fingerprint(self, row: int) -> bytes:
        return (self.X[row] if self.weights is None else self.X[row] * self.weights[row]).tobytes()

    @cached
    def lengths(self) -> Array:
        return row_norms(self.X) * (1 if self.weights is None else self.weights)

    def in_safe_units(self) -> tuple["DenseRows", float]:
        scale = safe_scale(self.X) if self.weights is None else 1.0
        return (self if scale == 1 else DenseRows(self.X / scale)), scale

    def times(self, M: Array) -> Array:
        def piece(rows: slice) -> Array:
            image = self.X[rows].astype(M.dtype, copy=False) @ M
            return image if self.weights is None else image * self.weights[rows, None]

        return stacked(piece, (len(self.X), M.shape[1]), self.shape[1], M.dtype)

    def transposed_times(self, M: Any) -> Array:
        def piece(rows: slice) -> Array:
            factor = M[rows]
            return self[rows].astype(factor.dtype, copy=False).T @ factor

        return total(piece, pieces(len(self.X), min(self.shape[1], 4 * M.shape[1] + 1)))

    def gram_times(self, M: Array) -> Array:
        return self.times(self.transposed_times(M))

    def gram(self) -> Array:
        """The smaller of the two."""
        n, d = self.shape
        if n > d:
            return total(lambda rows: (block := self[rows]).T @ block, pieces(n, d, for_gram=True))
        X = self[:]
        return total(lambda columns: X[:, columns] @ X[:, columns].T, pieces(d, 2 * n))


@dataclass(frozen=True)
class SparseRows:
    """X - outer(weights, centre)"""

    X: Matrix
    weights: Array | None = None
    centre: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.X.shape

    @property
    def stored(self) -> int:
        return int(self.X.nnz)

    def __getitem__(self, rows: Index) -> Array:
        block = self.X[rows].toarray()
        if self.weights is not None:
            block -= self.weights[rows, None] * self.centre
        return block

    def take(self, rows: Index) -> "SparseRows":
        weights = None if self.weights is None else self.weights[rows]
        return SparseRows(self.X[rows], weights, self.centre)

    def fingerprint(self, row: int) -> bytes:
        own = slice(*self.X.indptr[row : row + 2])
        return self.X.indices[own].tobytes() + self.X.data[own].tobytes()

    def scaled(self, factors: Array) -> "SparseRows":
        X = with_entries(self.X, self.X.data * for_each_entry(self.X, factors))
        return SparseRows(X, None if self.weights is None else self.weights * factors, self.centre)

    @cached
    def lengths(self) -> Array:
        squares = with_entries(self.X, self.X.data**2).sum(axis=1)
        if self.weights is not None and self.centre is not None:
            along = self.X @ self.centre
            squares += self.weights * (self.weights * (self.centre @ self.centre) - 2 * along)
        return np.sqrt(np.maximum(squares, 0))

    def in_safe_units(self) -> tuple["SparseRows", float]:
        shifts = np.zeros(0) if self.weights is None else self.weights
        scale = safe_scale(np.r_[self.X.data, shifts] if len(shifts) else self.X.data)
        if scale == 1:
            return self, scale
        weights = None if self.weights is None else self.weights / scale
        return SparseRows(with_entries(self.X, self.X.data / scale), weights, self.centre), scale

    @cached
    def _single(self) -> Matrix:
        return with_entries(self.X, self.X.data.astype(np.float32))

    def _times(self, M: Array) -> Array:
        image = (self._single if M.dtype == np.float32 else self.X) @ M
        if self.weights is not None:
            image -= self.weights[:, None] * (self.centre @ M)
        return image

    def _transposed_times(self, M: Array) -> Array:
        image = (self._single if M.dtype == np.float32 else self.X).T @ M
        if self.centre is not None:
            image -= self.centre[:, None] * (self.weights @ M)
        return image

    def times(self, M: Array) -> Array:
        if self.stored < len(M):  # Cutting M into pieces would cost more than the product.
            return self._times(M)
        return _by_columns(self._times, M, self.shape[0])

    def transposed_times(self, M: Any) -> Array:
        return _by_columns(self._transposed_times, M[:], self.shape[1])

    def gram_times(self, M: Array) -> Array:
        return _by_columns(lambda part: self._times(self._transposed_times(part)), M, len(M))

    def gram(self) -> Array:
        """The smaller of the two."""
        wide = self.shape[0] <= self.shape[1]
        X = self.X if wide else self.X.T
        gram = _sparse_gram(X)
        if self.weights is not None and self.centre is not None:
            left, right = (self.weights, self.centre)[:: 1 if wide else -1]
            mixed = np.outer(X @ right - left * (right @ right) / 2, left)
            gram -= mixed + mixed.T
        return gram


def _sparse_gram(X: Matrix) -> Array:
    """Return X X^T. A column costs the square of its entries, so the fullest are taken as dense."""
    if X.shape[0] < _FEWEST_FOR_DENSE:
        return (X @ X.T).toarray()
    X = X.tocsc()
    counts = np.diff(X.indptr)
    full = np.argsort(-counts, kind="stable")[
        : min(X.shape[0], int((counts > _FULL * X.shape[0]).sum()))
    ]
    block, rest = X[:, full].toarray(), X[:, np.delete(np.arange(len(counts)), full)]
    gram = block @ block.T
    gram += (rest.tocsr() @ rest.T).toarray()
    return gram


def _by_columns(work: Any, M: Array, height: int) -> Array:
    result, width = np.empty((height, M.shape[1]), M.dtype), M.shape[1]
    step = max(1, -(-width // max(1, -(-width // _PIECE_COLUMNS))))

    def fill(first: int) -> None:
        result[:, first : first + step] = work(np.ascontiguousarray(M[:, first : first + step]))

    in_parallel(fill, range(0, width, step))
    return result


Rows: TypeAlias = DenseRows | SparseRows


def as_rows(X: Matrix) -> Rows:
    return SparseRows(X) if is_sparse(X) else DenseRows(X)
