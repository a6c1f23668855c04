"""Over-relaxed Douglas-Rachford splitting for a nuclear norm and an l1 norm: when to attempt a
proof, when to leave float32, and how the penalties adapt.
"""

import math
from abc import ABC, abstractmethod
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.algebra.linalg import Array, SkinnySvd, frobenius
from solver.convex.trace import Iteration, Tracer, relative_gap
from solver.machine.threads import WORTH_BLAS_THREADS, blas_threads

TIGHTEST_FOR_FLOAT32 = 2e-5
# Float32 is given up once so many iterations have not lowered the gap by a tenth.
_PATIENCE = 25
_PROOF_INTERVAL = 100
# The gap's logarithm falls steadily, by about so much in an iteration, so estimates can wait.
_SLOWEST_FALL, _QUICKEST_FALL, _LONGEST_WAIT = 0.03, 0.4, 10
_EPOCH, _SMOOTHING, _LARGEST_MOVE, _BALANCED = 5, 0.5, 3.0, 3.5


class Iterate(NamedTuple):
    """The figures of an iteration that cost next to nothing."""

    objective: float
    rank: int
    beta: float
    feasibility: float
    change: float


@dataclass(frozen=True)
class Proof:
    """The optimum lies between `lower` and `upper`, which is the objective of `factors`."""

    factors: SkinnySvd
    error_lengths: Array
    upper: float
    lower: float

    @property
    def gap(self) -> float:
        return relative_gap(self.upper, self.lower)

    def best_with(self, other: "Proof") -> "Proof":
        best = self if self.upper <= other.upper else other
        return replace(best, lower=max(self.lower, other.lower))


class ConvexProgram(ABC):
    @abstractmethod
    def closed_form(self) -> Proof:
        """Return the best of the solutions that need no iteration: none at all, or an exact fit."""

    @abstractmethod
    def advance(self) -> Iterate: ...

    @abstractmethod
    def estimate(self) -> tuple[float, float]:
        """Estimate the upper and the lower bound that `prove` would give."""

    @abstractmethod
    def prove(self) -> Proof:
        """Bound the optimum from the last iterate, in float64."""

    @abstractmethod
    def use_float64(self) -> None: ...


class Balance:
    """It steers a step length to the ratio of how far a variable and its multiplier move.

    The rule is that of Applegate et al. (2021). Its epochs grow, so that the step settles.
    """

    def __init__(self, weight: float) -> None:
        self._weight, self._calls, self._due = weight, 0, _EPOCH
        self._last: tuple[Array, Array] | None = None

    def factor(self, primal: Array, scaled_dual: Array, step: float) -> float:
        """Return what the step is to be multiplied by. `scaled_dual` is its multiplier times it."""
        self._calls += 1
        if self._calls < self._due:
            return 1.0
        self._due += max(_EPOCH, self._calls // 4)
        last, self._last = self._last, (primal, dual := scaled_dual / step)
        if last is None:
            return 1.0
        moved, pushed = frobenius(primal - last[0]), step * frobenius(dual - last[1])
        ratio = self._weight * moved / pushed if moved and pushed else 1.0
        if 1 / _BALANCED < ratio < _BALANCED:
            return 1.0
        return min(_LARGEST_MOVE, max(1 / _LARGEST_MOVE, ratio**_SMOOTHING))


def solve_by_splitting(problem: ConvexProgram, tol: float, max_iter: int, tracer: Tracer) -> Proof:
    best = problem.closed_form()
    if best.gap <= tol:
        step = Iteration(1, 0.0, 0.0, 0.0)
        tracer.record(step, rank=best.factors.rank, objective=best.upper, gap=best.gap)
        return best
    is_large = min(len(best.factors.U), len(best.factors.V)) > WORTH_BLAS_THREADS
    with blas_threads() if is_large else nullcontext():
        return _iterate(problem, best, tol, max_iter, tracer)


def _wait(last: float, gap: float, elapsed: int, goal: float) -> int:
    """Return the iterations in which the gap should reach the goal, at its recent rate."""
    if not goal < gap < math.inf:
        return 1 if gap <= goal else _LONGEST_WAIT
    fall = min(_QUICKEST_FALL, max(_SLOWEST_FALL, math.log(max(last / gap, 1)) / elapsed))
    return min(_LONGEST_WAIT, math.ceil(math.log(gap / goal) / fall))


def _iterate(
    problem: ConvexProgram, best: Proof, tol: float, max_iter: int, tracer: Tracer
) -> Proof:
    attempt_below, estimate, estimated_at, due = 0.94 * tol, best.gap, 0, 1
    mark, marked_at = np.inf, 0
    for iteration in range(1, max_iter + 1):
        now = problem.advance()
        step = Iteration(iteration, now.beta, now.feasibility, now.change)
        if is_due := iteration >= due:
            upper, lower = problem.estimate()
            last, estimate = estimate, relative_gap(min(upper, best.upper), max(lower, best.lower))
            wait = _wait(last, estimate, iteration - estimated_at, attempt_below)
            estimated_at, due = iteration, iteration + wait
        is_promising = is_due and estimate <= attempt_below
        if is_promising or iteration % _PROOF_INTERVAL == 0 or iteration == max_iter:
            best = best.best_with(problem.prove())
            tracer.record(step, rank=best.factors.rank, objective=best.upper, gap=best.gap)
            if best.gap <= tol:
                break
            if is_promising:
                attempt_below = max(attempt_below * tol / best.gap, tol / 10)
                if best.gap > 3 * tol:
                    problem.use_float64()
        else:
            tracer.record(step, rank=now.rank, objective=now.objective, estimated_gap=estimate)
        if tol < estimate < 0.9 * mark:
            mark, marked_at = estimate, iteration
        elif iteration > 1.5 * marked_at + _PATIENCE:
            problem.use_float64()
    return best
