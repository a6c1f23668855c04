"""The iteration of the default solver: LADMAP on LRR in the data's own singular basis.

With samples as rows and X = B diag(S) A^T, an optimal Z is B W^T, where W (n x q) solves

    minimise |W|_* + sum_j |axes * P_j|   subject to   W + P = B,      axes = mu S.

Both maps are the identity, so eta = 1 makes each step exact. With R = B - P and Y = -lambda:

    W <- shrink the singular values of R + Y / beta by 1 / beta
    H <- R + relaxation (W - R)
    Y'<- each row of beta (B - H) + Y, projected on the ellipsoid |y / axes| <= 1
    R <- H + (Y' - Y) / beta

By Moreau's identity the last two lines are the P step and the multiplier step. Holding R in place
of P keeps weak directions, where P is nearly B, accurate in float32.
"""

import numpy as np

from solver.base.linalg import (
    CACHE_ENTRIES,
    Array,
    SkinnySvd,
    descending_eigh,
    orthonormal_columns,
    row_blocks,
    row_norms,
)
from solver.lrr.prox import project_on_ellipsoid
from solver.prepare.samples import Basis

RELAXATION = 1.5
_WARM_START_SAMPLES = 2_000
_WARM_START_STEPS = 20
_MIN_SPARE_DIRECTIONS = 10


class PreconditionedSplitting:
    """Holds W as `coefficients @ directions.T`, and updates R and Y in cache-sized blocks."""

    def __init__(
        self, basis: Basis, mu: float, *, single: bool, tol: float, relaxation: float = RELAXATION
    ) -> None:
        self.basis = basis
        self.B = basis.single if single else basis.B
        self.axes = (mu * basis.S).astype(self.B.dtype)
        self.objective = np.inf
        self._relaxation = relaxation
        self._newton_accuracy = min(0.01, tol**0.5)
        n, q = self.B.shape
        self._blocks = list(row_blocks(n, q, CACHE_ENTRIES))
        # Fresh pages cost as much as the arithmetic on them, so one spare array is reused.
        self.fit, self.dual, self.scratch = (np.empty_like(self.B) for _ in range(3))
        self._roots = np.empty(n, self.B.dtype)
        self.coefficients, self.directions = self.B[:, :0], np.zeros((q, 0), self.B.dtype)
        # The directions searched for singular values over the threshold; None means all of them.
        self.subspace: Array | None = None
        self._warm_start()

    @property
    def rank(self) -> int:
        return int(self.directions.shape[1])

    def representation(self) -> SkinnySvd:
        W = SkinnySvd.of_product(
            self.directions.astype(np.float64), self.coefficients.astype(np.float64)
        )
        return SkinnySvd(self.basis.B @ W.U, W.s, W.V)

    def advance(self, beta: float) -> tuple[float, float]:
        self._shrink(beta)
        feasibility, change, error_cost = self._sweep(beta)
        self.objective += error_cost
        scale = len(self.axes) ** 0.5
        return feasibility / scale, change / scale

    def _warm_start(self) -> None:
        """Start from the exact solution for the case where all samples have equal error lengths.

        It is W = B diag(1 - length / axes^2)_+, and `length` follows from a scalar fixed point.
        """
        squared_axes = self.axes.astype(np.float64) ** 2
        leverage = self.B[:: -(-len(self.B) // _WARM_START_SAMPLES)] ** 2
        length = np.inf
        for _ in range(_WARM_START_STEPS):
            left_over = np.minimum(squared_axes, length**2 / squared_axes).astype(self.B.dtype)
            length = max(float(np.sqrt(leverage @ left_over).mean()), 1e-6 * squared_axes[-1])
        kept = np.maximum(0, 1 - length / squared_axes).astype(self.B.dtype)
        pull = np.minimum(1, squared_axes / length).astype(self.B.dtype)
        for rows in self._blocks:
            B = self.B[rows]
            self._roots[rows] = row_norms(B * ((1 - kept) * self.axes))
            self.dual[rows] = dual = project_on_ellipsoid(
                B * (1 - kept + pull), self.axes, self._roots[rows], self._newton_accuracy
            )
            self.fit[rows] = B * (kept - pull) + dual
        size = self._subspace_size(int(np.count_nonzero(kept)))
        if size:
            self.subspace = np.eye(len(kept), size, dtype=self.B.dtype)

    def _subspace_size(self, rank: int) -> int | None:
        size = rank + max(_MIN_SPARE_DIRECTIONS, rank // 4)
        return size if size < 0.7 * len(self.axes) else None

    def _shrink(self, beta: float) -> None:
        """The W step, by a Gram matrix: safe, as only values near or above 1 / beta matter."""
        point = np.divide(self.dual, beta, out=self.scratch)
        point += self.fit
        subspace, seen = self.subspace, point
        if subspace is not None:  # One power step a sweep keeps up with the iterates.
            subspace = orthonormal_columns(point.T @ (point @ subspace))
            seen = point @ subspace
        squares, vectors = descending_eigh(seen.T @ seen)
        rank = int((squares > beta**-2).sum())
        if subspace is not None and rank > len(squares) - _MIN_SPARE_DIRECTIONS // 2:
            self.subspace = None
            return self._shrink(beta)
        values = np.sqrt(squares[:rank])
        vectors = vectors.astype(point.dtype)
        shrinkage = (1 - 1 / (beta * values)).astype(point.dtype)
        self.coefficients = seen @ (vectors[:, :rank] * shrinkage)
        size = self._subspace_size(rank)
        leading = vectors[:, : size or rank]
        leading = leading if subspace is None else subspace @ leading
        self.directions = np.ascontiguousarray(leading[:, :rank])
        self.subspace = leading if size else None
        self.objective = float((values - 1 / beta).sum())
        return None

    def _sweep(self, beta: float) -> tuple[float, float, float]:
        """The P and multiplier steps. Returns |W + P - B|, |dP| and the cost of W's errors."""
        low_rank = np.matmul(self.coefficients, self.directions.T, out=self.scratch)
        infeasibility = change = error_cost = 0.0
        for rows in self._blocks:
            W, B, fit, dual = low_rank[rows], self.B[rows], self.fit[rows], self.dual[rows]
            work = B - W
            work *= self.axes
            error_cost += float(row_norms(work).sum())
            shifted = W - fit
            shifted *= self._relaxation
            shifted += fit
            shifted -= np.divide(dual, beta, out=work)
            np.subtract(B, shifted, out=work)
            work *= beta
            dual[:] = project_on_ellipsoid(
                work, self.axes, self._roots[rows], self._newton_accuracy
            )
            shifted += np.divide(dual, beta, out=work)
            fit -= shifted
            change += float(np.vdot(fit, fit))
            fit[:] = shifted
            W -= shifted
            infeasibility += float(np.vdot(W, W))
        return infeasibility**0.5, change**0.5, error_cost
