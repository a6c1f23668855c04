"""LADMAP for  minimise f(x) + g(y)  subject to  A(x) + B(y) = c  (the paper's Algorithm 1).

`iterate` is the one loop of every solver in this package. A solver brings a `Splitting`, which
updates the variables, and a `Penalty`, which moves beta.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from ladmap._errors import InputError
from solver.algebra.linalg import Array, frobenius
from solver.convex.trace import Iteration

Prox: TypeAlias = Callable[[Array, float], Array]

# The theorem needs eta > |A|^2; the paper takes 2% more.
ETA_MARGIN = 1.02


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


def iterate(splitting: Splitting, penalty: Penalty, max_iter: int) -> Iterator[Iteration]:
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
    def of_matrix(cls, matrix: Array) -> "LinearMap":
        """x -> matrix @ x."""
        matrix = np.asarray(matrix, dtype=np.float64)
        return cls(lambda x: matrix @ x, lambda r: matrix.T @ r, float(np.linalg.norm(matrix, 2)))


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
    """Steps 1 to 3 of Algorithm 1. With `kkt_change`, each move is weighted by sqrt(eta)."""

    def __init__(self, first: Block, second: Block, target: Array, *, kkt_change: bool) -> None:
        self.first, self.second, self.target = first, second, target
        self.multiplier = np.zeros_like(target)
        self._scale = frobenius(target) or 1.0
        self._weights = np.sqrt([first.eta, second.eta]) if kkt_change else np.ones(2)

    def advance(self, beta: float) -> tuple[float, float]:
        offset = self.multiplier / beta - self.target
        moves = [
            self.first.descend(self.second.image + offset, beta),
            self.second.descend(self.first.image + offset, beta),
        ]
        residual = self.first.image + self.second.image - self.target
        self.multiplier += beta * residual
        return frobenius(residual) / self._scale, float(max(self._weights * moves)) / self._scale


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
    beta_max: float = 1e10,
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

    A step is *settled* when beta max(sqrt(eta_A) |dx|, sqrt(eta_B) |dy|) / |c| < `change_tol`.
    Beta, which starts at min(c.shape) * `change_tol` unless given, then grows by `rho`. The run
    stops at a settled step with |r| / |c| < `feasibility_tol`.
    """
    target = np.asarray(c, dtype=np.float64)
    if target.ndim == 0 or target.size == 0 or not np.isfinite(target).all():
        raise InputError("c must be a non-empty array of finite numbers.")
    start = min(target.shape) * change_tol if beta is None else beta
    if not (0 < start <= beta_max and rho >= 1 and max_iter >= 1):
        raise InputError("LADMAP needs 0 < beta <= beta_max, rho >= 1 and max_iter >= 1.")
    if not (A.norm > 0 and B.norm > 0):
        raise InputError("The norms of A and B must be positive.")

    def settled(step: Iteration) -> bool:
        return step.beta * step.change < change_tol

    x = Block(prox_f, A, ETA_MARGIN * A.norm**2, target)
    y = Block(prox_g, B, ETA_MARGIN * B.norm**2, target)
    splitting = LinearizedSplitting(x, y, target, kkt_change=True)
    steps, converged = [], False
    for step in iterate(splitting, Penalty(start, rho, beta_max, settled), max_iter):
        steps.append(step)
        if callback:
            callback(step)
        if converged := settled(step) and step.feasibility < feasibility_tol:
            break
    return LadmapResult(x.value, y.value, splitting.multiplier, converged, steps)
