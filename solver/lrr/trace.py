"""What a solver reports after each iteration."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from solver.lrr.certificate import Certificate
from solver.lrr.general import Step


@dataclass(frozen=True)
class TraceRow:
    """One iteration. A figure that was not computed is None; the last row has them all.

    `duality_gap` is always a proof. Between proofs, `estimated_gap` is the cheaper figure that
    decides when to attempt one. `seconds` counts from the start of the solve.
    """

    iteration: int
    objective: float
    duality_gap: float | None
    estimated_gap: float | None
    feasibility: float
    change: float
    beta: float
    rank: int
    seconds: float


Callback: TypeAlias = Callable[[TraceRow], None]


class Tracer:
    """Numbers and times the rows of one solve, keeps them, and passes each to the callback."""

    def __init__(self, callback: Callback | None = None) -> None:
        self.rows: list[TraceRow] = []
        self._callback = callback
        self._started = time.perf_counter()

    def restart_clock(self) -> None:
        self._started = time.perf_counter()

    def record(
        self,
        step: Step,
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
            seconds=time.perf_counter() - self._started,
        )
        self.rows.append(row)
        if self._callback:
            self._callback(row)

    def record_proof(self, step: Step, certificate: Certificate) -> None:
        self.record(step, rank=certificate.rank, objective=certificate.upper, gap=certificate.gap)


@dataclass(frozen=True)
class Sighting:
    """A candidate partition, while the search goes on. Only one from Z has a mu and a rank."""

    affinity: str
    n_clusters: int
    mu: float | None
    rank: int | None
    score: float | None


@dataclass(frozen=True)
class Observer:
    """`on_row` gets the chosen solve's rows. `on_progress` gets the stage and any solve's row.

    `on_candidates` gets all those so far, whenever there is a new one or they have been scored.
    """

    on_row: Callback = lambda row: None
    on_progress: Callable[[str, TraceRow | None], None] = lambda stage, row: None
    on_candidates: Callable[[list[Sighting]], None] = lambda candidates: None


UNOBSERVED = Observer()
