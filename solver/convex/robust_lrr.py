"""LRR with sparse errors by Douglas-Rachford splitting: minimise |Z|_* + mu |X - Z^T X|_1.

With X = B K for orthonormal B and K = S A^T, the optimum is Z^T = P B^T. The splitting alternates
between the two norms, of P and of X - F, and the projection on F = P K. As K K^T is diagonal, that
needs no linear solve. Any Y with entries up to mu and |Y X^T|_2 <= 1 proves the bound <Y, X>.
"""

import numpy as np

from solver.algebra.linalg import Array, SkinnySvd, frobenius, row_dots, row_norms
from solver.algebra.tall import formed
from solver.convex.douglas_rachford import (
    TIGHTEST_FOR_FLOAT32,
    Balance,
    ConvexProgram,
    Iterate,
    Proof,
)
from solver.convex.spectral_ball import Clipper, estimated_root, proven_root, shrunk, smaller_gram
from solver.prepare.samples import Samples

# The first steps, for P and for F, and the weights by which each is then balanced.
_RANK_STEP, _ERROR_STEP, _RELAXATION = 0.5, 0.18, 1.8
_RANK_WEIGHT, _ERROR_WEIGHT = 1.0, 2.0
_LEADING, _MENDINGS = 48, 5


class RobustLrr(ConvexProgram):
    """It works on X over its mean entry. A proof's factors are those of P."""

    def __init__(self, samples: Samples, mu: float, tol: float) -> None:
        X, basis = samples.rows[:], samples.whole_basis
        self._unit = float(np.abs(X).sum() / (np.count_nonzero(X) or 1)) or 1.0
        # What a basis leaves out could add this to the multiplier's norm, in quadrature.
        hidden = mu * X.size**0.5 * max(basis.largest_cut, 3e-8 * basis.S.max(initial=0))
        if not basis.exact and hidden**2 > tol / 10:
            basis = samples.exact_basis
        self._hidden = 0 if basis.exact else hidden
        self._B, self._squares = formed(basis.B), (basis.S / self._unit) ** 2
        self._exact, self._mu, self._tol = X / self._unit, mu * self._unit, tol
        self._exact_K, self._size = self._B.T @ self._exact, frobenius(self._exact)
        is_quick = tol >= TIGHTEST_FOR_FLOAT32 and 1e-6 < self._mu * self._size < 1e5
        dtype = np.float32 if is_quick else np.float64
        self._X, self._K = (x.astype(dtype, copy=False) for x in (self._exact, self._exact_K))
        self._M, self._W = np.zeros(self._B.shape, dtype), np.zeros(X.shape, dtype)
        self._last, self._shrunk = (self._M, _RANK_STEP), (self._M, 0.0)
        self._multipliers = self._M, self._W
        self._steps = _RANK_STEP, _ERROR_STEP / self._mu
        self._clipper, self._balances = (
            Clipper(tol),
            (Balance(_RANK_WEIGHT), Balance(_ERROR_WEIGHT)),
        )

    def basis_times(self, matrix: Array) -> Array:
        return self._B @ matrix

    def closed_form(self) -> Proof:
        X, (n, q) = self._exact, self._B.shape
        weight = min(self._mu, 1 / (np.count_nonzero(X) ** 0.5 * self._size or 1))
        best = self._proof(SkinnySvd.zero(n, q), weight * float(np.abs(X).sum()))
        if best.gap > self._tol and np.sum(1 / self._squares) <= self._mu**2 * X.size:
            Y = (self._B / self._squares) @ self._exact_K
            whole = SkinnySvd(self._B, np.ones(q), np.eye(q))
            return best.best_with(self._proof(whole, self._lower_bound(Y)))
        return best

    def advance(self) -> Iterate:
        M, W, X, K = self._M, self._W, self._X, self._K
        (rank_step, error_step), bound = self._steps, self._mu * self._steps[1]
        clipped, nuclear_norm, rank = self._clipper.clip(M, rank_step)
        pushed = (X - W).clip(-bound, bound)
        J, F, weight = M - clipped, W + pushed, rank_step / error_step
        P = J - clipped + weight * ((F + pushed) @ K.T)
        P /= (1 + weight * self._squares).astype(P.dtype)
        fitted = P @ K
        objective = nuclear_norm + self._mu * float(np.abs(X - F).sum())
        self._shrunk = J, nuclear_norm
        self._last, self._multipliers = (M, rank_step), (clipped / rank_step, pushed / error_step)
        P -= J
        fitted -= F
        feasibility, change = frobenius(fitted) / self._size, frobenius(P) / (frobenius(J) or 1)
        self._M, self._W = M + _RELAXATION * P, W + _RELAXATION * fitted
        first = self._balances[0].factor(J, clipped, rank_step)
        second = self._balances[1].factor(F, pushed, error_step)
        if first != 1 or second != 1:
            self._M += (first - 1) * clipped
            self._W -= (second - 1) * pushed
            self._steps = rank_step * first, error_step * second
        return Iterate(objective, rank, 1 / rank_step, feasibility, change)

    def estimate(self) -> tuple[float, float]:
        (J, nuclear_norm), X, K = self._shrunk, self._X, self._K
        upper, Y = nuclear_norm + self._mu * float(np.abs(X - J @ K).sum()), self._mended(K)
        return upper, float(row_dots(Y, X).sum()) / max(1.0, estimated_root(smaller_gram(Y @ K.T)))

    def prove(self) -> Proof:
        P = shrunk(*self._last, self._tol)
        return self._proof(P, self._lower_bound(self._mended(self._exact_K)))

    def use_float64(self) -> None:
        self._X, self._K = self._exact, self._exact_K
        self._M, self._W = (x.astype(np.float64, copy=False) for x in (self._M, self._W))

    def _mended(self, K: Array) -> Array:
        """The strongest directions magnify any error in Y, so it is matched to P's multiplier."""
        wanted, Y = self._multipliers[0][:, :_LEADING], self._multipliers[1].astype(K.dtype)
        K, weight = K[:_LEADING], self._steps[0] / self._steps[1]
        gains = (weight / (1 + weight * self._squares[:_LEADING])).astype(K.dtype)
        for _ in range(_MENDINGS):
            Y += ((wanted - Y @ K.T) * gains) @ K
            Y.clip(-self._mu, self._mu, out=Y)
        return Y

    def _lower_bound(self, Y: Array) -> float:
        Y = Y.clip(-self._mu, self._mu, out=Y)
        image = Y @ self._exact_K.T
        root = proven_root(smaller_gram(image), sum(image.shape), self._tol)
        norm = float(np.hypot(root, self._hidden))
        return float(np.vdot(Y, self._exact)) / norm

    def _proof(self, P: SkinnySvd, lower: float) -> Proof:
        error = self._exact - (P.U * P.s) @ (P.V.T @ self._exact_K)
        upper = float(P.s.sum() + self._mu * np.abs(error).sum())
        return Proof(P, row_norms(error) * self._unit, upper, lower)
