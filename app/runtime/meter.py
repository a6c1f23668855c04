"""How far a job has come. Its stages' lengths are not known, so each takes a share of the rest."""

import math

from ladmap._schema.jobs import CandidateScore, Progress
from ladmap._schema.results import TraceRow

_SHARES = {
    "copying": 1.0,
    "preparing": 0.08,
    "filling holes": 0.3,
    "encoding": 0.75,
    "comparing features": 0.6,
    "counting clusters": 0.45,
    "choosing mu": 0.5,
    "solving": 0.45,
    "clustering": 0.5,
    "describing": 0.7,
    "storing": 0.7,
}
# Each sign of life in a stage does away with so much of what is left of it.
_STEP = 0.12


class Meter:
    def __init__(self, tol: float, reached: float = 0.0) -> None:
        """`reached` is how far an earlier attempt came."""
        self.progress = Progress(stage="loading", iteration=0, duality_gap=None, fraction=reached)
        self._tol, self._start, self._end, self._within = tol, 0.0, 0.0, 0.0

    def on_progress(self, stage: str, row: TraceRow | None) -> None:
        if stage != self.progress.stage:
            self._start, self._within = self._end, 0.0
            self._end += (1 - self._end) * _SHARES[stage]
        elif stage == "solving" and row and (gap := row.duality_gap or row.estimated_gap):
            self._within = max(self._within, math.log(max(gap, self._tol)) / math.log(self._tol))
        elif not row and stage != "encoding":
            self._within += _STEP * (1 - self._within)
        latest = {"iteration": row.iteration, "duality_gap": row.estimated_gap} if row else {}
        self._update(stage=stage, **latest)

    def on_candidates(self, candidates: list[CandidateScore]) -> None:
        self._within += _STEP * (1 - self._within)
        self._update(candidates=candidates)

    def on_share(self, share: float) -> None:
        self._within = share
        self._update()

    def _update(self, **news: object) -> None:
        reached = round(self._start + self._within * (self._end - self._start), 3)
        fraction = max(self.progress.fraction, min(reached, 0.999))
        self.progress = self.progress.model_copy(update={"fraction": fraction, **news})
