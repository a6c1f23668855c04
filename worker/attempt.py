"""One attempt at one job: store -> solver -> store."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

import structlog

from app.base.errors import Problem, is_disk_full, storage_full
from app.base.matrices import as_uploaded
from app.base.options import JobOptions
from app.outputs.bundle import layout_of
from app.outputs.summarise import summarise
from app.store import datasets, results
from app.store.database import is_outage
from app.store.leases import Lease, LeaseLost
from app.store.staging import Staging
from ladmap._summary import Summary
from solver import pipeline
from solver.base.errors import InputError
from solver.base.spill import spilling, trim_heap
from solver.explain.blocks import repaired_blocks
from solver.lrr.trace import Observer
from worker.keeper import Keeper
from worker.patience import patiently
from worker.revision import Revision

T = TypeVar("T")

log = structlog.get_logger(__name__)


class Attempt:
    def __init__(self, lease: Lease) -> None:
        self._lease, self._db, self._job = lease, lease.db, lease.job
        self._options = JobOptions.model_validate(lease.job.options)
        self._keeper = Keeper(lease, self._options.time_limit or float("inf"), self._options.tol)
        self._log = log.bind(job_id=lease.job.id, attempt=lease.job.attempts)

    def run(self) -> None:
        self._log.info("job started")
        with self._keeper, spilling():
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
        db, job, keeper = self._db, self._job, self._keeper
        X = self._patiently(lambda: datasets.open_matrix(db, job.dataset).whole())
        known = self._patiently(lambda: datasets.load_known(db, job.dataset_id, job.id))
        about = self._patiently(
            lambda: datasets.load_about(
                db, job.dataset, self._options.batch, with_names=bool(known)
            )
        )
        clustering = pipeline.Study(X, about, consume=True).run(
            self._options.for_solver(),
            Observer(keeper.on_row, keeper.on_progress, keeper.on_candidates),
            known,
        )
        keeper.on_progress("storing", None)
        trim_heap()
        true_labels = self._patiently(lambda: datasets.load_true_labels(db, job))
        summary = summarise(clustering, true_labels, self._options.ignore_label)

        mended = clustering._mended

        def as_npy() -> Iterator[bytes]:
            for piece in as_uploaded(repaired_blocks(mended), *layout_of(clustering, job.dataset)):
                keeper.check()
                yield piece

        def stage(staging: Staging) -> None:
            results.stage(staging, clustering)
            if mended.is_changed:
                staging.add("solved" if mended.form.step else "repaired", as_npy)

        self._succeed(summary, stage)

    def _revise(self) -> None:
        revision = self._patiently(lambda: Revision.load(self._db, self._job))
        self._keeper.on_progress("clustering", None)
        described, seconds = revision.run()
        self._keeper.on_progress("storing", None)
        summary = self._patiently(lambda: revision.summary(described, seconds))
        for row in revision.request.trace:
            self._keeper.on_row(row)
        self._succeed(summary, lambda staging: revision.stage(staging, described))

    def _succeed(self, summary: Summary, stage: Callable[[Staging], None]) -> None:
        def store() -> None:
            with Staging(self._db, self._job.owner) as staging:
                stage(staging)
                with self._keeper.unwritten_rows() as rows:
                    self._lease.succeed(rows, summary.model_dump(), staging)
                    self._keeper.finish()

        self._patiently(store)

    def _patiently(self, step: Callable[[], T]) -> T:
        return patiently(step, self._keeper.check)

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
            with self._keeper.unwritten_rows() as rows:
                self._lease.fail(rows, code, detail)

        with suppress(LeaseLost):
            self._patiently(record)
            self._log.info("job failed", code=code)
