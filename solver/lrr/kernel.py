"""One sample's part of LRR, once a small matrix K stands for all the others.

With samples as rows and X = B diag(S) A^T, an optimal Z is B W, and |W|_* is the least of
(tr W^T M^-1 W + tr M) / 2 over M >= 0. Given M, let K = A S M S A^T. Each sample x is then a
problem of its own, whose multiplier is

    l = (K + t I)^-1 x,   with the least t >= 0 for which |l| <= mu.

Its error is t l, and Z gives it K l. What is added up here is all that the solver needs of a block.
"""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from solver.algebra.linalg import Array, row_blocks, row_dots, row_norms
from solver.streams.parts import plus

# Newton's method squares the error of t, and the bounds square it again.
_LAST_STEP, _MOST_STEPS = 0.03, 60
# Of a sample's squared length. A tail under the first has lost too many digits to subtraction, and
# one under the second is rounding.
_CANCELLED, _ROUNDING = 1e-6, 1e-20
_CACHED_ENTRIES = 2**16


class Sums(NamedTuple):
    """Sums over samples. `inside` is in the kernel's axes.

    They are of l l^T, of the same for K l, of l . x and its part `inside`, of the errors' lengths,
    of the smoothed cost, and of 1 / t over the samples that are not zero.
    """

    multipliers: Array
    fits: Array
    value: float
    value_inside: float
    errors: float
    cost: float
    stiffness: float
    n_nonzero: int


class _Split(NamedTuple):
    """The samples' coordinates in the axes, the squares of what lies outside, and each one's t."""

    inside: Array
    tails: Array
    roots: Array
    squares: Array


@dataclass(frozen=True)
class Kernel:
    """K = axes diag(values) axes^T. No t is under the `floor`, which smooths an exact fit."""

    axes: Array
    values: Array
    mu: float
    floor: float

    def fits(self, X: Array) -> Array:
        """Return each sample's K l, in the axes."""
        inside, _, roots, _ = self._split(X)
        return inside * self.values / (self.values + roots[:, None])

    def __call__(self, X: Array) -> Sums:
        """Return the sums over a block of samples."""
        blocks = row_blocks(len(X), 1, max(2 * X.shape[1], _CACHED_ENTRIES // X.shape[1]))
        total = Sums._make(reduce(plus, (self._sums(X[rows]) for rows in blocks)))
        if not self._has_tails:  # The multipliers were left in the axes, which spares a product.
            total = total._replace(multipliers=self.axes @ total.multipliers @ self.axes.T)
        return total

    @property
    def _has_tails(self) -> bool:
        return self.axes.shape[1] < len(self.axes)

    def _sums(self, X: Array) -> Sums:
        inside, tails, roots, squares = self._split(X)
        own = inside / (self.values + roots[:, None])
        fits, own_squares = own * self.values, row_dots(own, own)
        lengths = np.sqrt(tails + roots**2 * own_squares)
        value_inside, multipliers = row_dots(own, inside), own
        if self._has_tails:
            of_tails = np.where(tails > _ROUNDING * squares, 1 / roots, 0)[:, None]
            multipliers = (own - inside * of_tails) @ self.axes.T
            multipliers += X * of_tails
        # The roots are not exact, so this makes each multiplier feasible, and as long as it may be.
        sizes = np.maximum(row_norms(multipliers), 1e-150)
        factors = np.where(roots > self.floor, self.mu / sizes, np.minimum(1, self.mu / sizes))
        cost_inside = np.vdot(fits, own) / 2
        multipliers *= factors[:, None]
        within = np.minimum(lengths, self.mu * self.floor)
        smoothed = self.mu * (lengths - within).sum() + within @ within / self.floor / 2
        return Sums(
            multipliers=multipliers.T @ multipliers,
            fits=fits.T @ fits,
            value=float(np.vdot(multipliers, X if self._has_tails else inside)),
            value_inside=float(value_inside @ factors),
            errors=float(lengths.sum()),
            cost=float(smoothed + cost_inside),
            stiffness=float((squares > 0) @ (1 / roots)),
            n_nonzero=int(np.count_nonzero(squares)),
        )

    def _split(self, X: Array) -> _Split:
        inside, squares = X @ self.axes, row_dots(X, X)
        energies = inside * inside
        tails = np.zeros(len(X))
        if self._has_tails:
            tails = squares - energies @ np.ones(len(self.values))
            if len(short := np.flatnonzero(tails < _CANCELLED * squares)):
                outside = X[short] - inside[short] @ self.axes.T
                tails[short] = row_dots(outside, outside)
        return _Split(inside, tails, self._roots(energies, tails), squares)

    def _roots(self, energies: Array, tails: Array) -> Array:
        """Newton's method on 1 / |l|, which is concave and nearly linear in t, rises to the root.

        Each sample stops by itself, so its root owes nothing to the others in its block.
        """
        roots = np.maximum(np.sqrt(tails) / self.mu, self.floor)
        moving, ones = np.arange(len(roots)), np.ones(len(self.values))
        for _ in range(_MOST_STEPS):
            t = roots[moving]
            shifted = np.reciprocal(self.values + t[:, None])
            terms = energies * shifted
            terms *= shifted
            level = terms @ ones + tails / t**2
            slope = row_dots(terms, shifted) + tails / t**3
            step = level / np.maximum(slope, 1e-300) * (np.sqrt(level) / self.mu - 1)
            roots[moving] = np.maximum(t + step, self.floor)
            if not (goes_on := step > _LAST_STEP * t).any():
                break
            if not goes_on.all():
                moving, energies, tails = moving[goes_on], energies[goes_on], tails[goes_on]
        return roots
