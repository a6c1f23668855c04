"""What a solver reports after each iteration."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from ladmap._schema.results import TraceRow
from solver.progress import Callback


@dataclass(frozen=True)
class Iteration:
    """One iteration: the penalty that it used, and two distances from optimality.

    `feasibility` is |A(x) + B(y) - c| / |c|, and `change` the larger move of x and y over |c|.
    """

    iteration: int
    beta: float
    feasibility: float
    change: float


def relative_gap(upper: float, lower: float) -> float:
    """Taken over the lower bound, so that it bounds the error relative to the optimum."""
    return max(0.0, upper - lower) / lower if upper > 0 else 0.0


class Tracer:
    """Numbers and times the rows of one solve, keeps them, and passes each to the callback.

    A solver calls `beat` within a long iteration. Like the callback, it may raise to stop it.
    """

    def __init__(
        self, callback: Callback | None = None, beat: Callable[[], None] = lambda: None
    ) -> None:
        self.rows: list[TraceRow] = []
        self.beat, self._callback = beat, callback
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def restart_clock(self) -> None:
        self._started = time.perf_counter()

    def record(
        self,
        step: Iteration,
        *,
        rank: int,
        objective: float,
        gap: float | None = None,
        estimated_gap: float | None = None,
    ) -> None:
        row = TraceRow(
            iteration=len(self.rows) + 1,
            objective=objective,
            duality_gap=gap,
            estimated_gap=estimated_gap if gap is None else gap,
            feasibility=step.feasibility,
            change=step.change,
            beta=step.beta,
            rank=rank,
            seconds=self.seconds,
        )
        self.rows.append(row)
        if self._callback:
            self._callback(row)
