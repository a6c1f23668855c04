"""The thread beside a running job. It stays responsive while LAPACK holds the main thread."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import structlog
from sqlalchemy.exc import SQLAlchemyError

from app.runtime.meter import Meter
from app.store.leases import Lease, LeaseLost
from app.store.tables import Work
from ladmap._schema.jobs import CandidateScore
from ladmap._schema.results import TraceRow

_TICK_SECONDS = 0.25
_IDLE_RENEWAL_SECONDS = 0.7
# How long the main thread gets to notice that it must stop, before the process exits.
_GRACE_SECONDS = 1.5

log = structlog.get_logger(__name__)


class LeaseRenewer:
    """Renews the lease, writes the trace in batches, and ends a job that must not go on."""

    def __init__(
        self, lease: Lease[Work], time_limit: float, tol: float = 1e-4, *, may_exit: bool = True
    ) -> None:
        self._may_exit = may_exit
        self._lease, self._time_limit = lease, time_limit
        self._started = self._renewed = time.monotonic()
        self._rows: list[TraceRow] = []
        self._meter = Meter(tol, lease.job.fraction)
        self._written_progress = self._meter.progress
        self._writing = threading.Lock()
        self._done, self._lost = threading.Event(), False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()

    def finish(self) -> None:
        """Freeing a large job's arrays takes seconds, which must not be taken for a long call."""
        self._done.set()

    def check(self) -> None:
        if self._lost:
            raise LeaseLost

    def on_row(self, row: TraceRow) -> None:
        self._rows.append(row)

    def on_progress(self, stage: str, row: TraceRow | None) -> None:
        self.check()
        self._meter.on_progress(stage, row)

    def on_candidates(self, candidates: list[CandidateScore]) -> None:
        self.check()
        self._meter.on_candidates(candidates)

    def on_share(self, share: float) -> None:
        self._meter.on_share(share)

    @contextmanager
    def unwritten_rows(self) -> Iterator[list[TraceRow]]:
        """The rows count as written once the block ends without an error."""
        with self._writing:
            rows = self._rows[:]
            yield rows
            del self._rows[: len(rows)]

    def _run(self) -> None:
        job_id = self._lease.job.id
        while not self._lost and not self._done.wait(_TICK_SECONDS):
            try:
                self._tick()
            except LeaseLost:
                self._lost = True
            except SQLAlchemyError as error:
                log.warning("lease not renewed", job_id=job_id, error=str(error))
        if self._may_exit and not self._done.wait(_GRACE_SECONDS):
            log.info("job stopped inside a long call; replacing its process", job_id=job_id)
            os._exit(1)

    def _tick(self) -> None:
        now, progress = time.monotonic(), self._meter.progress
        with self.unwritten_rows() as rows:
            if now - self._started > self._time_limit:
                kind = self._lease.job.kind
                detail = f"The {kind} ran past its time_limit of {self._time_limit:g} seconds."
                self._lease.fail(rows, "time_limit", detail)
                raise LeaseLost
            news = rows or progress != self._written_progress
            if news or now - self._renewed > _IDLE_RENEWAL_SECONDS:
                self._lease.renew(rows, progress.model_dump())
                self._renewed, self._written_progress = now, progress
