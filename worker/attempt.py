"""One attempt at one job: store -> solver -> store."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import structlog

from app.errors import Problem, is_disk_full, storage_full
from app.store.database import is_outage
from app.store.embeddings import StoredEmbeddings
from app.store.fits import open_job
from app.store.leases import Lease, LeaseLost
from app.store.revisions import open_parent
from app.store.staging import Staging
from ladmap._errors import InputError
from ladmap._schema.options import JobOptions
from ladmap._schema.results import Summary
from solver.fit import LABELLED, Fit, Observer, Pipeline
from solver.streams.named import Stream
from worker.renewer import LeaseRenewer
from worker.retry import with_retries

T = TypeVar("T")

log = structlog.get_logger(__name__)


class Attempt:
    def __init__(self, lease: Lease) -> None:
        self._lease, self._db, self._job = lease, lease.db, lease.job
        self._options = JobOptions.model_validate(lease.job.options)
        time_limit = self._options.time_limit or float("inf")
        self._renewer = renewer = LeaseRenewer(lease, time_limit, self._options.tol)
        self._observer = Observer(
            renewer.on_row, renewer.on_progress, renewer.on_candidates, renewer.on_share
        )
        self._embeddings = StoredEmbeddings(self._db, self._job, self._with_retries)
        self._log = log.bind(job_id=lease.job.id, attempt=lease.job.attempts)

    def run(self) -> None:
        self._log.info("job started")
        with self._renewer:
            try:
                (self._revise if self._job.parent_id else self._cluster)()
                self._log.info("job succeeded")
            except LeaseLost:
                self._log.info("job stopped: cancelled, deleted, out of time or handed on")
            except SystemExit:  # SIGTERM, sent to this process and not only to the worker.
                self._lease.hand_back()
                raise
            except Exception as error:
                self._give_up(error)

    def _cluster(self) -> None:
        dataset, _ = open_job(self._db, self._job, self._with_retries)
        pipeline = Pipeline(dataset, embeddings=self._embeddings)
        self._store_whole(Fit.run(pipeline, self._options, self._observer))

    def _revise(self) -> None:
        parent, edits = open_parent(self._db, self._job, self._with_retries)
        self._renewer.on_progress("clustering", None)
        fit = parent.revise(edits, self._observer, self._embeddings)
        if fit.is_first_job:  # The known labels chose other features, so nothing is shared.
            return self._store_whole(fit, replaces=True)
        self._renewer.on_progress("storing", None)
        streams = fit.streams_to_store(parent.dataset.streams["matrix"].size or 0)
        streams |= {
            name: fit.streams[name] for name in fit.streams.keys() - {*parent.streams, *LABELLED}
        }
        for row in parent.trace:
            self._renewer.on_row(row)
        return self._succeed(fit.summary_to_store, streams)

    def _store_whole(self, fit: Fit, *, replaces: bool = False) -> None:
        self._renewer.on_progress("storing", None)
        self._succeed(fit.summary_to_store, fit.streams_to_store(), replaces=replaces)

    def _succeed(
        self, summary: Summary, streams: dict[str, Stream], *, replaces: bool = False
    ) -> None:
        def store() -> None:
            with Staging(self._db, self._job.owner) as staging:
                staging.add(streams, self._renewer.check)
                with self._renewer.unwritten_rows() as rows:
                    self._lease.succeed(rows, summary.model_dump(), staging, replaces=replaces)
                    self._renewer.finish()

        self._with_retries(store)

    def _with_retries(self, step: Callable[[], T]) -> T:
        return with_retries(step, self._renewer.check)

    def _give_up(self, error: Exception) -> None:
        if is_disk_full(error):
            error = storage_full()
        if is_outage(error):
            self._log.warning("job left for the sweep to recover", error=str(error))
            return
        if isinstance(error, Problem):
            code, detail = error.code, error.detail
        elif isinstance(error, InputError):
            code, detail = "invalid_input", str(error)
        elif isinstance(error, MemoryError):
            code, detail = "out_of_memory", "The worker ran out of memory. Use a smaller matrix."
        else:
            self._log.error("job crashed", exc_info=error)
            code = "internal_error"
            detail = f"The job met an unexpected {type(error).__name__}. The worker's log has more."

        def record() -> None:
            with self._renewer.unwritten_rows() as rows:
                self._lease.fail(rows, code, detail)

        with suppress(LeaseLost):
            self._with_retries(record)
            self._log.info("job failed", code=code)
