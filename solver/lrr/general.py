"""LADMAP for  minimise f(x) + g(y)  subject to  A(x) + B(y) = c  (the paper's Algorithm 1).

`iterate` is the one loop of every solver in this package. A solver brings a `Splitting`, which
updates the variables, and a `Penalty`, which moves beta.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, svds

from ladmap._errors import InputError
from solver.algebra.linalg import Array, frobenius
from solver.convex.trace import Iteration

Prox: TypeAlias = Callable[[Array, float], Array]

# The theorem needs eta > |A|^2; the paper takes 2% more.
ETA_MARGIN = 1.02
# Beta moves when one relative residual is this many times the other.
_IMBALANCE = 5
# A multiplier counts as at least this share of beta |c|, as that of some problems is 0.
_LEAST_MULTIPLIER = 1e-9
# The paper's test is in the units of c. It is trusted while ours is within this factor of passing.
_PAPERS_LEEWAY = 100
_PAPERS_LIMIT = 1e10


class Splitting(Protocol):
    def advance(self, beta: float) -> tuple[float, float]:
        """Update both blocks and the multiplier. Return the feasibility and the change."""


@dataclass(frozen=True)
class Penalty:
    """Beta starts at `start`, and is multiplied by `factor` after each step that `moves` it."""

    start: float
    factor: float = 1.9
    limit: float = 1e10
    moves: Callable[[Iteration], bool] = lambda step: True

    def after(self, step: Iteration) -> float:
        if not self.moves(step):
            return step.beta
        nearer = min if self.factor >= 1 else max
        return nearer(self.limit, self.factor * step.beta)


@dataclass
class BalancedPenalty:
    """Beta moves by `factor` so that the feasibility and the `dual_residual` stay alike.

    Each change of direction doubles the wait between moves, so beta settles, as the theorem needs.
    """

    start: float
    factor: float
    limit: float
    dual_residual: Callable[[Iteration], float]
    _direction: int = 0
    _wait: int = 1

    def after(self, step: Iteration) -> float:
        primal, dual = step.feasibility, self.dual_residual(step)
        direction = (primal > _IMBALANCE * dual) - (dual > _IMBALANCE * primal)
        if not direction or step.iteration % self._wait:
            return step.beta
        self._wait *= 2 if direction == -self._direction else 1
        self._direction = direction
        moved = step.beta * self.factor**direction
        return min(self.limit, max(1e-30 * self.start, moved))


def iterate(
    splitting: Splitting, penalty: Penalty | BalancedPenalty, max_iter: int
) -> Iterator[Iteration]:
    """Yield after each iteration. The caller stops when its own rule is met."""
    beta = penalty.start
    for iteration in range(1, max_iter + 1):
        step = Iteration(iteration, beta, *splitting.advance(beta))
        yield step
        beta = penalty.after(step)


@dataclass(frozen=True)
class LinearMap:
    """A linear map, its adjoint, and its operator norm (or any bound above it)."""

    apply: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    norm: float

    @classmethod
    def identity(cls) -> "LinearMap":
        return cls(lambda x: x, lambda x: x, 1.0)

    @classmethod
    def of_matrix(cls, matrix: Any) -> "LinearMap":
        """x -> matrix @ x, for an array, a sparse matrix or a SciPy `LinearOperator`."""
        if scipy.sparse.issparse(matrix) or isinstance(matrix, LinearOperator):
            operator = aslinearoperator(matrix * 1.0)
            return cls(operator.dot, operator.H.dot, _norm_of(operator))
        matrix = _as_floats(matrix)
        adjoint = matrix.conj().T
        return cls(lambda x: matrix @ x, lambda r: adjoint @ r, float(np.linalg.norm(matrix, 2)))


def _as_floats(values: Any) -> Array:
    return np.asarray(values, np.complex128 if np.iscomplexobj(values) else np.float64)


def _norm_of(operator: LinearOperator) -> float:
    """Lanczos' estimate errs low, by less than is added to it here."""
    shorter = operator if operator.shape[1] <= operator.shape[0] else operator.H
    if (side := shorter.shape[1]) < 10:
        return float(np.linalg.norm(shorter @ np.eye(side), 2))
    start = np.random.default_rng(0).standard_normal(side)
    if not (unit := frobenius(shorter @ start)):
        return 0.0
    largest = svds(shorter / unit, 1, tol=0.03, v0=start, return_singular_vectors=False)
    return 1.005 * unit * float(largest[0])


class Block:
    """One variable, with its prox and its map. It starts at zero."""

    def __init__(self, prox: Prox, linear: LinearMap, eta: float, target: Array) -> None:
        self.prox, self.linear, self.eta = prox, linear, eta
        self.value = np.zeros_like(linear.adjoint(target))
        self.image = np.zeros_like(target)

    def descend(self, offset: Array, beta: float) -> float:
        """One proximal gradient step on f(x) + beta/2 |A(x) + offset|^2. Returns its length."""
        gradient = self.linear.adjoint(self.image + offset)
        previous = self.value
        self.value = self.prox(previous - gradient / self.eta, 1 / (beta * self.eta))
        self.image = self.linear.apply(self.value)
        return frobenius(self.value - previous)


class LinearizedSplitting:
    """Steps 1 to 3 of Algorithm 1. With `kkt_change`, each move is weighted by sqrt(eta).

    Residuals are over `scale`, which is |c| or, if c is 0, the largest image so far.
    """

    def __init__(self, first: Block, second: Block, target: Array, *, kkt_change: bool) -> None:
        self.first, self.second, self.target = first, second, target
        self.multiplier = np.zeros_like(target)
        self._has_target, self.scale = bool(target.any()), frobenius(target) or 1e-300
        self._weights = np.sqrt([first.eta, second.eta]) if kkt_change else np.ones(2)

    def advance(self, beta: float) -> tuple[float, float]:
        offset = self.multiplier / beta - self.target
        moves = [
            self.first.descend(self.second.image + offset, beta),
            self.second.descend(self.first.image + offset, beta),
        ]
        residual = self.first.image + self.second.image - self.target
        self.multiplier = self.multiplier + beta * residual
        if not self._has_target:
            self.scale = max(self.scale, frobenius(self.first.image), frobenius(self.second.image))
        return frobenius(residual) / self.scale, float(max(self._weights * moves)) / self.scale

    def dual_residual(self, step: Iteration) -> float:
        """Return how far the last step's subgradients are from the multiplier, relative to it."""
        size = frobenius(self.multiplier) / step.beta / self.scale
        return step.change / max(size, _LEAST_MULTIPLIER)


@dataclass(frozen=True)
class LadmapResult:
    """The last iterate. `converged` says whether it met both KKT tolerances."""

    x: Array
    y: Array
    multiplier: Array
    converged: bool
    steps: list[Iteration]


def ladmap(
    prox_f: Prox,
    prox_g: Prox,
    A: LinearMap,
    B: LinearMap,
    c: Array,
    *,
    feasibility_tol: float = 1e-4,
    change_tol: float = 1e-5,
    beta: float | None = None,
    beta_max: float = _PAPERS_LIMIT,
    rho: float = 1.9,
    max_iter: int = 10_000,
    callback: Callable[[Iteration], None] | None = None,
) -> LadmapResult:
    """Minimise f(x) + g(y) subject to A(x) + B(y) = c, for convex f and g.

    `prox_f(v, t)` returns argmin_x t f(x) + |x - v|^2 / 2, and `prox_g` likewise. From zero, with
    eta = 1.02 |A|^2 (or |B|^2) and r = A(x) + B(y) - c at the latest values:

        x      <- prox_f(x - A*(r + lambda / beta) / eta_A,  1 / (beta eta_A))
        y      <- prox_g(y - B*(r + lambda / beta) / eta_B,  1 / (beta eta_B))
        lambda <- lambda + beta r

    The run stops when |r| / |c| < `feasibility_tol`, and the move m = beta max(sqrt(eta_A) |dx|,
    sqrt(eta_B) |dy|) has m / |lambda| < `change_tol` / 10. Neither test depends on the units of c,
    of the maps, or of f and g. Beta rises or falls by `rho` so that the two stay alike, and the
    default of `beta_max`, which has units, does not limit it.

    A given `beta` starts the paper's own rule. A step is *settled* when m / |c| < `change_tol`,
    and beta then grows by `rho`, up to `beta_max`. The run stops at a settled step
    that is feasible. No step is settled while m / |lambda| is over 100 times `change_tol`.

    The data and the maps may be complex.
    """
    target = _as_floats(c)
    if target.ndim == 0 or target.size == 0 or not np.isfinite(target).all():
        raise InputError("c must be a non-empty array of finite numbers.")
    if not (A.norm > 0 and B.norm > 0):
        raise InputError("The norms of A and B must be positive.")
    x = Block(prox_f, A, ETA_MARGIN * A.norm**2, target)
    y = Block(prox_g, B, ETA_MARGIN * B.norm**2, target)
    splitting = LinearizedSplitting(x, y, target, kkt_change=True)

    def settled(step: Iteration) -> bool:
        dual = splitting.dual_residual(step)
        if beta is None:
            return dual < change_tol / 10
        return step.beta * step.change < change_tol and dual < _PAPERS_LEEWAY * change_tol

    penalty: Penalty | BalancedPenalty
    if beta is None:
        start = 1 / (frobenius(target) or 1) / max(A.norm, B.norm)
        limit = 1e30 * start if beta_max == _PAPERS_LIMIT else beta_max
        penalty = BalancedPenalty(min(start, limit), rho, limit, splitting.dual_residual)
    else:
        penalty = Penalty(beta, rho, beta_max, settled)
    if not (0 < penalty.start <= penalty.limit and rho >= 1 and max_iter >= 1):
        raise InputError("LADMAP needs 0 < beta <= beta_max, rho >= 1 and max_iter >= 1.")
    steps, converged = [], False
    for step in iterate(splitting, penalty, max_iter):
        steps.append(step)
        if callback:
            callback(step)
        if converged := settled(step) and step.feasibility < feasibility_tol:
            break
    return LadmapResult(x.value, y.value, splitting.multiplier, converged, steps)
