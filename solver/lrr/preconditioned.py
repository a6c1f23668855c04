"""The iteration of the default solver: LADMAP on LRR in the data's own singular basis.

With samples as rows and X = B diag(S) A^T, an optimal Z is B W^T, where W (n x q) solves

    minimise |W|_* + sum_j |axes * P_j|   subject to   W + P = B,      axes = mu S.

Both maps are the identity, so eta = 1 makes each step exact. With R = B - P and Y = -lambda:

    W <- shrink the singular values of R + Y / beta by 1 / beta
    H <- R + relaxation (W - R)
    Y'<- each row of beta (B - H) + Y, projected on the ellipsoid |y / axes| <= 1
    R <- H + (Y' - Y) / beta

By Moreau's identity the last two lines are the P step and the multiplier step. Holding R in place
of P keeps weak directions, where P is nearly B, accurate in float32. In a truncated basis, each
sample's cost has its tail under the root as well.
"""

from typing import Any

import numpy as np

from solver.algebra.linalg import (
    EPSILON,
    Array,
    orthonormal_columns,
    rough_eigh,
    row_dots,
    thin_svd,
)
from solver.algebra.rows import pieces, product, total
from solver.algebra.tall import TallSvd, kept_if_small, qr, times
from solver.lrr import dual
from solver.lrr.prox import project_on_ellipsoid
from solver.lrr.truncation import TruncatedBasis
from solver.machine.threads import in_parallel

RELAXATION = 1.5
_WARM_START_SAMPLES = 2_000
_WARM_START_STEPS = 20
_MIN_SPARE_DIRECTIONS = 10


class PreconditionedSplitting:
    """W is `seen @ diag(shrinkage) @ directions.T`. R and Y are updated a piece at a time."""

    def __init__(
        self,
        truncated: TruncatedBasis,
        mu: float,
        *,
        single: bool,
        tol: float,
        relaxation: float = RELAXATION,
    ) -> None:
        self._frame, self._mu = truncated, mu
        dtype: Any = np.float32 if single else np.float64
        self._dtype = dtype
        self._B = kept_if_small(truncated.B, dtype)
        self._axes = (mu * truncated.S).astype(dtype)
        self._tails = (
            np.maximum(mu * truncated.tails, 1e-15).astype(dtype) if truncated.is_short else None
        )
        self._relaxation, self._newton_accuracy = relaxation, min(0.01, tol**0.5)
        n, q = self._B.shape
        self._pieces, self._long_pieces = pieces(n, q), pieces(n, q, for_gram=True)
        self._fit, self._dual = np.empty((n, q), dtype), np.empty((n, q), dtype)
        self._roots, self._beta = np.empty(n, dtype), 1.0
        self._seen, self._directions = np.zeros((n, 0), dtype), np.zeros((q, 0), dtype)
        self._shrinkage = np.zeros(0, dtype)
        self.objective = np.inf
        # The directions searched for singular values over the threshold; None means all of them.
        self.subspace: Array | None = None
        self._warm_start()

    @property
    def rank(self) -> int:
        return len(self._shrinkage)

    def representation(self) -> TallSvd:
        if not self.rank:
            return TallSvd(self._seen, np.zeros(0), self._seen)
        (left, left_factor), (right, right_factor) = qr(self._directions), qr(self._seen)
        u, s, v = thin_svd((left_factor * self._shrinkage) @ right_factor.T)
        kept = s > s[0] * EPSILON * len(s)
        U = times(self._frame.Q, times(left, u[:, kept])[:])
        return TallSvd(kept_if_small(U), s[kept], kept_if_small(times(right, v[:, kept])))

    def advance(self, beta: float) -> tuple[float, float]:
        self._beta = beta
        self._shrink(total(self._gram_of_point, self._long_pieces))
        if self._seen.shape[1] != self.rank:
            self._seen = np.empty((len(self._fit), self.rank), self._dtype)
        infeasibility, change, error_cost = total(self._sweep, self._pieces)
        self.objective += float(error_cost)
        q = len(self._axes)
        return float(infeasibility / q) ** 0.5, float(change / q) ** 0.5

    def estimate_lower_bound(self) -> float:
        """Cheap, and not a proof: it trusts `subspace`, and ignores the directions outside."""
        Y, z, tails = self._dual, self._shares_of_tails(), self._tails
        clip = dual.Clip.roughly(Y, self.subspace, self._long_pieces)

        def value(rows: slice) -> float:
            outside = (0.0, 0.0) if z is None or tails is None else (z[rows], tails[rows])
            return dual.value(clip(Y[rows]), self._target(rows), self._axes, *outside)

        return total(value, self._pieces)

    def prove_lower_bound(self) -> float:
        z, slack = self._shares_of_tails(), self._newton_accuracy**2 / 50
        return dual.lower_bound(self._dual, z, self._frame, self._mu, self.subspace, slack)

    def _shares_of_tails(self) -> Array | None:
        return None if self._tails is None else self._beta * self._tails / self._roots

    def _target(self, rows: slice) -> Array:
        return self._B[rows].astype(self._dtype, copy=False)

    def _error_lengths(self, errors: Array, rows: slice) -> Array:
        squares = row_dots(errors, errors)
        return np.sqrt(squares if self._tails is None else squares + self._tails[rows] ** 2)

    def _project(self, points: Array, rows: slice) -> Array:
        tails = None if self._tails is None else self._beta * self._tails[rows]
        return project_on_ellipsoid(
            points, self._axes, self._roots[rows], self._newton_accuracy, tails
        )

    def _warm_start(self) -> None:
        """Start from the exact solution for the case where all samples have equal error lengths.

        It is W = B diag(1 - length / axes^2)_+, and `length` follows from a scalar fixed point.
        """
        squared_axes = self._axes.astype(np.float64) ** 2
        some = np.arange(0, len(self._fit), -(-len(self._fit) // _WARM_START_SAMPLES))
        leverage, length = self._B[some].astype(self._dtype) ** 2, np.inf
        outside = 0 if self._tails is None else self._tails[some] ** 2
        for _ in range(_WARM_START_STEPS):
            left_over = np.minimum(squared_axes, length**2 / squared_axes).astype(self._dtype)
            length = float(np.sqrt(leverage @ left_over + outside).mean())
            length = max(length, 1e-6 * squared_axes[-1])
        kept = np.maximum(0, 1 - length / squared_axes).astype(self._dtype)
        pull = np.minimum(1, squared_axes / length).astype(self._dtype)

        def start(rows: slice) -> None:
            B = self._target(rows)
            self._roots[rows] = self._error_lengths(B * ((1 - kept) * self._axes), rows)
            self._dual[rows] = Y = self._project(B * (1 - kept + pull), rows)
            self._fit[rows] = B * (kept - pull) + Y

        in_parallel(start, self._pieces)
        if size := self._subspace_size(int(np.count_nonzero(kept))):
            self.subspace = np.eye(len(kept), size, dtype=self._dtype)

    def _subspace_size(self, rank: int) -> int | None:
        size = rank + max(_MIN_SPARE_DIRECTIONS, rank // 4)
        return size if size < 0.7 * len(self._axes) else None

    def _point(self, rows: slice) -> Array:
        point = self._dual[rows] / self._beta
        point += self._fit[rows]
        return point

    def _gram_of_point(self, rows: slice) -> Array:
        return (point := self._point(rows)).T @ point

    def _shrink(self, gram: Array) -> None:
        """The W step, by a Gram matrix: safe, as only values near or above 1 / beta matter."""
        subspace, beta = self.subspace, self._beta
        if subspace is not None:  # One power step a sweep keeps up with the iterates.
            subspace = orthonormal_columns(product(gram, subspace))
        squares, vectors = rough_eigh(dual.within(gram, subspace))
        rank = int((squares > beta**-2).sum())
        if subspace is not None and rank > len(squares) - _MIN_SPARE_DIRECTIONS // 2:
            self.subspace = None
            return self._shrink(gram)
        values, size = np.sqrt(squares[:rank]), self._subspace_size(rank)
        leading = vectors[:, : size or rank].astype(self._dtype)
        leading = leading if subspace is None else product(subspace, leading)
        self._shrinkage = (1 - 1 / (beta * values)).astype(self._dtype)
        self._directions = np.ascontiguousarray(leading[:, :rank])
        self.subspace = leading if size else None
        self.objective = float((values - 1 / beta).sum())
        return None

    def _sweep(self, rows: slice) -> Array:
        """The P and multiplier steps. Returns |W + P - B|^2, |dP|^2 and the cost of W's errors."""
        B, fit, Y, beta = self._target(rows), self._fit[rows], self._dual[rows], self._beta
        work = self._point(rows)
        self._seen[rows] = seen = work @ self._directions
        W = (seen * self._shrinkage) @ self._directions.T
        np.subtract(B, W, out=work)
        work *= self._axes
        error_cost = float(self._error_lengths(work, rows).sum())
        shifted = W - fit
        shifted *= self._relaxation
        shifted += fit
        shifted -= np.divide(Y, beta, out=work)
        np.subtract(B, shifted, out=work)
        work *= beta
        Y[:] = self._project(work, rows)
        shifted += np.divide(Y, beta, out=work)
        fit -= shifted
        change = float(np.vdot(fit, fit))
        fit[:] = shifted
        W -= shifted
        return np.array([float(np.vdot(W, W)), change, error_cost])
