"""ADMM for elastic nets whose supports are wide. All samples share one inverse, from the basis."""

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.tall import formed
from solver.prepare.basis import Basis

_MOST_STEPS, _CHECKED_EVERY, _RELAXATION, _PENALTY = 200, 4, 1.7, 1.0
_ROUNDING = 1e-5


class SharedAdmm:
    """`typical` is the size of a coefficient, which sets the penalty."""

    def __init__(self, basis: Basis, lasso: float, ridge: float, typical: float) -> None:
        self._beta = beta = _PENALTY * (lasso / typical + ridge)
        self._threshold, self._ridge = lasso / beta, ridge / beta
        # The inverse of I + X^T X / beta is I - F F^T.
        shares = (basis.S / np.sqrt(basis.S**2 + beta)).astype(np.float32)
        F = formed(basis.B, np.float32) * shares
        self._factors = [F, F.T] if 2 * F.shape[1] < len(F) else [F @ F.T]

    def improve(self, samples: Array, z: Array, pulls: Array, tol: float) -> tuple[Array, Array]:
        """Go on from the dense codes z, whose residuals have the products `pulls`.

        Return the sparse iterate, and the smooth one, whose residuals give the better bound.
        """
        threshold, own = self._threshold, (np.arange(len(z)), samples)
        start, gradient = z.astype(np.float32), (pulls / self._beta).astype(np.float32)
        multiplier = threshold * np.sign(start) + self._ridge * start
        multiplier = np.where(z, multiplier, gradient.clip(-threshold, threshold))
        multiplier[own] = gradient[own]
        change = np.zeros_like(start)
        for step in range(1, _MOST_STEPS + 1):
            free = fitted = gradient + change - multiplier
            for factor in self._factors:
                fitted = fitted @ factor
            free -= fitted
            point = start + change + multiplier + _RELAXATION * (free - change)
            found = (point - point.clip(-threshold, threshold)) / (1 + self._ridge)
            found[own] = 0
            if step % _CHECKED_EVERY == 0:
                # These are the smooth iterate's products, which at the optimum reach the threshold.
                sizes = np.abs(free - change + multiplier - self._ridge * found)
                sizes[own] = 0
                if np.abs(sizes.max(axis=1) / threshold - 1).mean() < max(tol / 2, _ROUNDING):
                    break
            multiplier, change = point - found, found - start
        return found.astype(np.float64), z + free
