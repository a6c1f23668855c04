"""One attempt at a job or an import, and how it ends if it cannot succeed."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

import structlog

from app.errors import Problem, is_disk_full, storage_full
from app.store.database import is_outage
from app.store.leases import Lease, LeaseLost, W
from ladmap._errors import InputError
from ladmap._text import storable
from worker.renewer import LeaseRenewer
from worker.retry import with_retries

T = TypeVar("T")

log = structlog.get_logger(__name__)


class Attempt(ABC, Generic[W]):
    def __init__(self, lease: Lease[W], renewer: LeaseRenewer) -> None:
        self._lease, self._db, self._job, self._renewer = lease, lease.db, lease.job, renewer
        self._kind = kind = lease.job.kind
        self._log = log.bind(attempt=lease.job.attempts, **{f"{kind}_id": lease.job.id})

    @abstractmethod
    def _work(self) -> None:
        """Do it, and commit its success."""

    def run(self) -> None:
        self._log.info(f"{self._kind} started")
        with self._renewer:
            try:
                self._work()
                self._log.info(f"{self._kind} succeeded")
            except LeaseLost:
                self._log.info(
                    f"{self._kind} stopped: cancelled, deleted, out of time or handed on"
                )
            except SystemExit:  # SIGTERM, sent to this process and not only to the worker.
                self._lease.hand_back()
                raise
            except Exception as error:
                self._give_up(error)

    def _with_retries(self, step: Callable[[], T]) -> T:
        return with_retries(step, self._renewer.check)

    def _give_up(self, error: Exception) -> None:
        kind = self._kind
        if is_disk_full(error):
            error = storage_full()
        if is_outage(error):
            self._log.warning(f"{kind} left for the sweep to recover", error=str(error))
            return
        if isinstance(error, Problem):
            code, detail = error.code, error.detail
        elif isinstance(error, InputError):
            code, detail = "invalid_input", str(error)
        elif isinstance(error, MemoryError):
            code, detail = "out_of_memory", "The worker ran out of memory. Use a smaller matrix."
        else:
            self._log.error(f"{kind} crashed", exc_info=error)
            code, name = "internal_error", type(error).__name__
            detail = f"The {kind} met an unexpected {name}. The worker's log has more."

        def record() -> None:
            with self._renewer.unwritten_rows() as rows:
                self._lease.fail(rows, code, storable(detail))

        with suppress(LeaseLost):
            self._with_retries(record)
            self._log.info(f"{kind} failed", code=code)
