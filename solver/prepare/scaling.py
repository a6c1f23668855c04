"""What `affine` and `normalize` do to samples before the solve."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array, frobenius, row_norms, safe_scale
from solver.algebra.rows import DenseRows, Rows, SparseRows, as_rows, stacked
from solver.algebra.sparse import Matrix, entries, for_each_entry, is_sparse, with_entries
from solver.algebra.tall import MOST_KEPT_ENTRIES

# The squares of a row that is so long neither overflow nor vanish.
_SHORTEST, _LONGEST = 1e-100, 1e100
# In so few dimensions, a sample's length says as much as its direction.
FEW_DIMENSIONS = 6
# A sample is too large if it is this many times as long as nine in ten are at most.
_OVERSIZED = 10


def directions(matrix: Matrix) -> Matrix:
    """Rows scaled to length 1, even if squaring their entries would overflow or vanish."""
    if is_sparse(matrix):
        largest = abs(matrix).max(axis=1).toarray()
        matrix = with_entries(matrix, matrix.data / for_each_entry(matrix, largest))
        return with_entries(matrix, matrix.data / for_each_entry(matrix, as_rows(matrix).lengths))
    return stacked(lambda rows: _unit(matrix[rows]), matrix.shape, matrix.shape[1], matrix.dtype)


def _unit(block: Array) -> Array:
    lengths = _lengths_if_safe(block)
    if lengths is None:
        largest = np.abs(block).max(axis=1, keepdims=True, initial=0)
        block = block / np.where(largest > 0, largest, 1)
        lengths = row_norms(block)
    return block / np.where(lengths > 0, lengths, 1)[:, None]


def _lengths_if_safe(X: Array) -> Array | None:
    with np.errstate(over="ignore"):
        lengths = row_norms(X)
    safe = lengths.max(initial=0) < _LONGEST and not X[lengths < _SHORTEST].any()
    return lengths if safe and X.dtype == np.float64 else None


def signed_roots(matrix: Matrix) -> Matrix:
    """Directions after a square root of each entry, which evens out counts and intensities."""
    roots = np.abs(entries(matrix))
    np.copysign(np.sqrt(roots, out=roots), entries(matrix), out=roots)
    return directions(with_entries(matrix, roots) if is_sparse(matrix) else roots)


def _fence_of(X: Matrix) -> float:
    rows, scale = as_rows(X).in_safe_units()
    usual = float(np.quantile(rows.lengths, 0.9, method="lower"))
    return _OVERSIZED * usual * scale or math.inf


@dataclass(frozen=True)
class Scaling:
    """Affine samples are centred and get one more feature, `lift`, which makes them linear.

    The lift is their root-mean-square length, so that it follows the data's units. A sample that is
    longer than `fence` is an outlier by its size alone. Among directions, it lies further out.
    """

    normalize: bool
    centre: Array | None = None
    lift: float = 0.0
    fence: float = math.inf

    @classmethod
    def fit(cls, X: Matrix, *, normalize: bool, affine: bool) -> "Scaling":
        if not affine:
            return cls(normalize, fence=_fence_of(X) * (_OVERSIZED if normalize else 1))
        scale, n = safe_scale(entries(X)), X.shape[0]
        centred = with_entries(X, X.data / scale) if is_sparse(X) else X / scale
        centre = centred.mean(axis=0)
        if is_sparse(X):
            spread = frobenius(SparseRows(centred, np.ones(n), centre).lengths)
        else:
            spread = frobenius(np.subtract(centred, centre, out=centred))
        return cls(normalize, centre * scale, (spread / n**0.5 or 1) * scale, _fence_of(X))

    def apply(self, X: Matrix, *, is_lazy: bool = False) -> Rows:
        """A large X is not copied to be normalised, nor is any if it `is_lazy`."""
        if self.centre is not None:
            return self._affine_sparse(X) if is_sparse(X) else self._affine_dense(X)
        if not self.normalize:
            return as_rows(X)
        is_lazy = not is_sparse(X) and (is_lazy or X.size > MOST_KEPT_ENTRIES // 4)
        if is_lazy and (lengths := _lengths_if_safe(X)) is not None:
            return DenseRows(X, 1 / np.where(lengths > 0, lengths, 1))
        return as_rows(directions(X))

    def directions(self, X: Matrix) -> Rows:
        return replace(self, normalize=True).apply(X, is_lazy=True)

    def with_sizes(self, scores: Array, X: Matrix) -> Array:
        """Raise the outlier scores of rows that are too large, by the share beyond the fence."""
        if self.fence == math.inf:
            return scores
        rows, scale = as_rows(X).in_safe_units()
        if not (is_large := rows.lengths > self.fence / scale).any():
            return scores
        shares = self.fence / scale / np.where(is_large, rows.lengths, math.inf)
        return np.where(is_large, 1 - (1 - scores) * shares, scores)

    def relative_lengths(self, X: Matrix) -> Array:
        """Return the samples' lengths before `normalize`, over the longest."""
        halved = Scaling(False, None if self.centre is None else self.centre / 2, self.lift / 2)
        lengths = halved.apply(X if self.centre is None else X / 2).in_safe_units()[0].lengths
        return lengths / lengths.max()

    def _affine_dense(self, X: Array) -> DenseRows:
        assert self.centre is not None
        halved = np.full((len(X), X.shape[1] + 1), self.lift / 2)  # So that it cannot overflow.
        np.subtract(X / 2, self.centre / 2, out=halved[:, :-1])
        return DenseRows(directions(halved) if self.normalize else np.multiply(halved, 2, halved))

    def _affine_sparse(self, X: Matrix) -> SparseRows:
        n, d = X.shape
        wider = scipy.sparse.csr_array((X.data, X.indices, X.indptr), (n, d + 1))
        rows = SparseRows(wider, np.full(n, self.lift), np.r_[self.centre, -self.lift] / self.lift)
        if not self.normalize:
            return rows
        rows = rows.in_safe_units()[0]
        return rows.scaled(1 / rows.lengths)
