"""The directions that a solve uses, and what its proof must know of the others.

With X = B diag(S) A^T + T, where the rows of T are outside the columns of A, a sample's error has
the length sqrt(|S p|^2 + |T_j|^2). So a solve in the leading directions is exact about its own Z.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.algebra.linalg import Array, row_dots
from solver.algebra.rows import Rows, stacked
from solver.algebra.spectral_bounds import bound_by_lanczos, is_bound
from solver.algebra.tall import Tall, columns
from solver.convex.errors import TAIL_ROUNDING
from solver.machine.threads import cached
from solver.prepare.basis import Basis
from solver.prepare.samples import Samples

# A truncated basis has this many directions for each one that Z should take, and some more.
_WIDTH_PER_RANK, _SPARE_DIRECTIONS = 4, 40
# The proof needs every direction outside to be clearly too weak to enter Z. A ratio of squares.
_STRONGEST_OUTSIDE = 0.4
_LAST_OF_A_BASIS = 0.75**0.5
_WORTH_SHORTENING = 0.75
# Up to this size, or that of the matrix, a Gram matrix is formed to confirm a bound.
_CONFIRMED_ENTRIES = 2**24


@dataclass(frozen=True)
class TruncatedBasis:
    """The first `width` directions of `basis`."""

    samples: Samples
    basis: Basis
    width: int

    @property
    def is_short(self) -> bool:
        return self.width < len(self.basis.S) or self.basis.Q is not None

    @property
    def S(self) -> Array:
        return self.basis.S[: self.width]

    @property
    def B(self) -> Tall:
        return columns(self.basis.B, slice(self.width))

    @property
    def Q(self) -> Tall:
        return columns(self.basis.orthonormal, slice(self.width))

    @cached
    def tails(self) -> Array:
        """The lengths of the rows of T, rounded up, and never 0."""
        B, S, squares = self.B, self.S, self.samples.lengths**2
        inside = stacked(lambda rows: row_dots(x := B[rows] * S, x), squares.shape, self.width)
        return np.sqrt(np.maximum(squares - inside, 0) + self.tail_rounding)

    @property
    def tail_rounding(self) -> Array:
        squares = self.samples.lengths**2
        return TAIL_ROUNDING * (squares + 1e-10 * squares.mean())

    def outside_times(self, M: Array) -> Array:
        """T T^T M"""
        B = self.B[:]
        return self.samples.rows.gram_times(M) - B @ (self.S[:, None] ** 2 * (B.T @ M))

    @cached
    def strongest_outside(self) -> float:
        """A bound on the largest eigenvalue of T T^T."""
        rows, floor = self.samples.rows, 1e-11 * float(self.S[0]) ** 2
        if self.basis.Q is None:
            return float(self.basis.S[self.width]) ** 2 + floor
        seed = zlib.crc32(self.S.tobytes())
        bound = bound_by_lanczos(self.outside_times, rows.shape[0], seed) + floor
        if min(rows.shape) ** 2 > max(_CONFIRMED_ENTRIES, rows.stored):
            return bound
        return bound if is_bound(bound, self._outside_gram(rows)) else np.inf

    def _outside_gram(self, rows: Rows) -> Array:
        gram = rows.gram()
        if rows.shape[0] <= rows.shape[1]:
            gram -= (inside := self.B[:] * self.S) @ inside.T
            return gram
        A = rows.transposed_times(self.Q) / self.S
        gram -= (gram @ A) @ A.T
        gram -= A @ (A.T @ gram)
        return gram


def truncated_bases(samples: Samples, mu: float) -> Iterator[TruncatedBasis]:
    """Yield bases from the narrowest that is likely to prove a gap, up to the whole one."""
    for basis in samples.bases():
        S, rank = basis.S, likely_rank(basis, mu)
        weak = int((_STRONGEST_OUTSIDE * S[min(rank, len(S) - 1)] ** 2 < S**2).sum())
        width = max(_WIDTH_PER_RANK * rank + _SPARE_DIRECTIONS, weak)
        while width < _WORTH_SHORTENING * len(S) and basis.Q is None:
            yield TruncatedBasis(samples, basis, width)
            width *= 2
        # A wider decomposition costs far more than keeping more of this one, so this one gets its
        # chance.
        if not basis.n_rest or (2 * rank < len(S) and S[-1] < _LAST_OF_A_BASIS * S[rank]):
            yield TruncatedBasis(samples, basis, len(S))


def likely_rank(basis: Basis, mu: float) -> int:
    """Return the rank that Z would have if all errors were equally long."""
    length = usual_error(basis.S, basis.rest, basis.B.shape[0], mu)
    return int((mu * basis.S**2 > length).sum())


def usual_error(S: Array, rest: float, n_samples: int, mu: float) -> float:
    """Return the length of the errors, were all equal. `rest` is the energy beyond S."""
    length = np.inf
    for _ in range(30):
        left = np.minimum(S, length / mu / S)
        length = float(np.sqrt((left @ left + rest) / n_samples))
    return length
