"""How a running job reports to whoever is watching it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from ladmap._schema.jobs import CandidateScore
from ladmap._schema.results import TraceRow

Callback: TypeAlias = Callable[[TraceRow], None]


@dataclass(frozen=True)
class Observer:
    """Four callbacks, any of which may raise to stop the job.

    `on_row` gets each row of the chosen solve. `on_progress` gets the name of the stage, with the
    latest row of any solve. `on_candidates` gets all the partitions that have been scored so far.
    `on_share` gets the share of the stage that is done, where that is known.
    """

    on_row: Callback = lambda row: None
    on_progress: Callable[[str, TraceRow | None], None] = lambda stage, row: None
    on_candidates: Callable[[list[CandidateScore]], None] = lambda candidates: None
    on_share: Callable[[float], None] = lambda share: None


UNOBSERVED = Observer()
