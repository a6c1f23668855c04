"""Robust PCA by Douglas-Rachford splitting: minimise |L|_* + mu |X - L|_1 on the known entries.

The state is M = L + t Y. An iteration clips its singular values at t, which parts it into the two,
and then clips the entries of X - L + t Y at t mu. Any Y with entries up to mu, zeros at the holes
and a spectral norm of at most 1 proves the lower bound <Y, X>.
"""

from dataclasses import replace

import numpy as np

from ladmap._errors import InputError
from solver.algebra.linalg import Array, SkinnySvd, frobenius, row_dots, row_norms
from solver.convex.douglas_rachford import (
    TIGHTEST_FOR_FLOAT32,
    Balance,
    ConvexProgram,
    Iterate,
    Proof,
)
from solver.convex.spectral_ball import Clipper, estimated_norm, proven_norm, pulled_inside, shrunk
from solver.prepare.samples import Samples

# The step starts long, which keeps the rank low, and falls by a factor for some iterations.
_FIRST_STEP, _FALL, _FALLS = 2.0, 0.68, 8
_WEIGHT, _RELAXATION = 2.0, 1.65


class RobustPca(ConvexProgram):
    """It works on X over its mean entry, and with the shorter side first."""

    def __init__(self, samples: Samples, mu: float, tol: float) -> None:
        if not 1e-20 < mu < 1e20:
            raise InputError(f"mu = {mu:g} is out of all proportion. For rpca it is below 1.")
        X, unknown = samples.rows[:], samples.unknown
        X = X if unknown is None else np.where(unknown, 0, X)
        self._is_turned, self._scale = len(X) > X.shape[1], samples.scale
        self._unit = float(np.abs(X).sum() / (np.count_nonzero(X) or 1)) or 1.0
        self._exact = np.ascontiguousarray(X.T if self._is_turned else X) / self._unit
        known = None if unknown is None else ~(unknown.T if self._is_turned else unknown)
        self._known = None if known is None else np.ascontiguousarray(known)
        self._mu, self._tol, self._size = mu, tol, frobenius(self._exact)
        self._usual_mu = max(X.shape) ** -0.5
        self._step = _FIRST_STEP / min(max(mu, self._usual_mu / 4), 2 * self._usual_mu)
        is_quick = tol >= TIGHTEST_FOR_FLOAT32 and mu < 1e3 * self._usual_mu
        self._X = self._exact.astype(np.float32 if is_quick else np.float64, copy=False)
        self._M = self._boxed(self._X.copy()) * _RELAXATION
        self._pushed = self._move = np.zeros_like(self._M)
        self._clipper, self._balance, self._count = Clipper(tol), Balance(_WEIGHT), 0
        self._factor, self._objective = 1.0, np.inf
        self._Y: Array | None = None

    def closed_form(self) -> Proof:
        X, signs = self._exact, np.sign(self._exact)
        weight = min(self._mu, 1 / (frobenius(signs) or 1))
        best = self._proof(SkinnySvd.zero(*X.shape), weight * float(np.abs(X).sum()))
        if self._mu > 2 * self._usual_mu and self._known is None and best.gap > self._tol:
            whole = shrunk(X, 1e-14 * self._size, 0)
            return best.best_with(self._proof(whole, self._lower_bound(whole.U @ whole.V.T)))
        return best

    def advance(self) -> Iterate:
        M, X, self._Y = self._M, self._X, None
        M += self._move
        if self._factor != 1:
            M += (self._factor - 1) * self._pushed
            self._step *= self._factor
        clipped, nuclear_norm, rank = self._clipper.clip(M, step := self._step)
        L = M - clipped
        error = self._on_known(X - L)
        objective = nuclear_norm + self._mu * float(np.abs(error).sum())
        self._pushed = self._boxed(np.add(error, clipped, out=error))
        self._move = move = np.subtract(self._pushed, clipped, out=clipped)
        feasibility = frobenius(move) / self._size
        move *= _RELAXATION
        self._count += 1
        is_early = self._count <= _FALLS
        self._factor = _FALL if is_early else self._balance.factor(L, self._pushed, step)
        unit = self._unit * self._scale
        self._objective, change = objective * unit, _RELAXATION * feasibility
        return Iterate(self._objective, rank, 1 / step / unit, feasibility, change)

    def estimate(self) -> tuple[float, float]:
        Y = self._multiplier()
        lower = float(row_dots(Y, self._X).sum()) / max(1.0, estimated_norm(Y))
        return self._objective, lower * self._unit * self._scale

    def prove(self) -> Proof:
        if (Q := self._clipper.subspace) is None:
            L = shrunk(self._M, self._step, self._tol)
        else:
            Q = np.linalg.qr(Q.astype(np.float64)).Q
            L = shrunk(Q.T @ self._M, self._step, self._tol)
            L = replace(L, U=Q @ L.U)
        return self._proof(L, self._lower_bound(self._multiplier().astype(np.float64)))

    def use_float64(self) -> None:
        self._X, self._M = self._exact, self._M.astype(np.float64, copy=False)

    def _multiplier(self) -> Array:
        """At a high rank, a few singular values overshoot for long. Mending them beats scaling."""
        if self._Y is None:
            self._Y = self._pushed / self._step
            if self._clipper.subspace is None:
                self._Y = self._on_known(pulled_inside(self._Y).clip(-self._mu, self._mu))
        return self._Y

    def _on_known(self, matrix: Array) -> Array:
        return matrix if self._known is None else np.multiply(matrix, self._known, out=matrix)

    def _boxed(self, matrix: Array) -> Array:
        bound = self._mu * self._step
        return self._on_known(matrix.clip(-bound, bound, out=matrix))

    def _lower_bound(self, Y: Array) -> float:
        Y = Y.clip(-self._mu, self._mu, out=Y)
        return float(np.vdot(Y, self._exact)) / proven_norm(Y, self._tol)

    def _proof(self, L: SkinnySvd, lower: float) -> Proof:
        """The factors and the errors are of `samples.rows`, and the bounds in the given units."""
        error = self._on_known(self._exact - L.dense())
        upper, unit = float(L.s.sum() + self._mu * np.abs(error).sum()), self._unit * self._scale
        L, error = (SkinnySvd(L.V, L.s, L.U), error.T) if self._is_turned else (L, error)
        L, lengths = replace(L, s=L.s * self._unit), row_norms(error) * self._unit
        return Proof(L, lengths, upper * unit, lower * unit)
