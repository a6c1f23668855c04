"""A worker's side of the life of a job or an import. Every write depends on the lease's token."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from sqlalchemy import ColumnElement, and_, delete, select, update
from sqlalchemy.orm import Session

from app.store import families, timings, turns
from app.store.blobs import release
from app.store.database import Database, now, upsert
from app.store.endings import end
from app.store.staging import Staging
from app.store.tables import FOLLOWED, Blob, Import, Iteration, Job, Result, Work, new_id
from solver.dataset import LABEL_STREAMS

if TYPE_CHECKING:  # A worker's main process has no use for the solver.
    from ladmap._schema.results import TraceRow

W = TypeVar("W", bound=Work, covariant=True)

MAX_ATTEMPTS = 3
_QUEUED = {"status": "queued", "stage": "queued", "lease_token": None, "worker_id": None}
_TABLES = Job, Import


class LeaseLost(Exception):
    """The work was cancelled, deleted or given to another worker."""


@dataclass(frozen=True)
class Lease(Generic[W]):
    db: Database
    job: W
    seconds: float

    @property
    def _held(self) -> ColumnElement[bool]:
        table = type(self.job)
        return and_(table.id == self.job.id, table.lease_token == self.job.lease_token)

    def write(self, session: Session, rows: Sequence["TraceRow"], progress: dict[str, Any]) -> None:
        """Extend the lease, and keep others from ending the work until this transaction ends."""
        table = type(self.job)
        values = {name: x for name, x in progress.items() if hasattr(table, name)}
        values["lease_until"] = now() + self.seconds
        if not session.scalar(update(table).where(self._held).values(values).returning(table.id)):
            raise LeaseLost
        if rows:  # A commit whose answer was lost in an outage may have stored them already.
            session.connection().execute(
                upsert(session, Iteration).on_conflict_do_nothing(),
                [{"job_id": self.job.id} | vars(row) for row in rows],
            )

    def renew(self, rows: Sequence["TraceRow"], progress: dict[str, Any]) -> None:
        with self.db.write() as session:
            self.write(session, rows, progress)

    def succeed(self, session: Session, **values: Any) -> None:
        end(session, type(self.job), self._held, "succeeded", fraction=1, **values)

    def fail(self, rows: Sequence["TraceRow"], code: str, detail: str) -> None:
        with self.db.write() as session:
            self.write(session, rows, {})
            end(session, type(self.job), self._held, "failed", error_code=code, error_detail=detail)

    def hand_back(self) -> None:
        _hand_back(self.db, lease_token=self.job.lease_token)


def store_result(
    lease: Lease[Job],
    rows: Sequence["TraceRow"],
    summary: dict[str, Any],
    arrays: Staging,
    *,
    replaces: bool = False,
) -> None:
    """If it `replaces`, the files that a revision shared with its parent are given up."""
    job, is_revision = lease.job, lease.job.parent_id is not None
    progress = {"iteration": summary["iterations"], "duality_gap": summary["duality_gap"]}
    with lease.db.write(lock=job.owner if is_revision else None) as session:
        lease.write(session, rows, progress)
        if is_revision:
            families.make_current(session, job.root_id, job.id)
        session.add(Result(job_id=job.id, summary=summary))
        if replaces:  # The sweep collects them.
            release(session, (Blob.job_id == job.id) & Blob.name.not_in(LABEL_STREAMS))
        elif "follows" in job.options:
            release(session, (Blob.job_id == job.id) & Blob.name.startswith(FOLLOWED))
        arrays.attach(session, job_id=job.id)
        lease.succeed(session)


def claim_next(
    db: Database,
    worker_id: str,
    memory_bytes: int,
    seconds: float,
    token: str | None = None,
    *,
    only_small: bool = False,
) -> Lease[Any] | None:
    """Take the next queued work that fits in `memory_bytes`. A job's trace starts afresh."""
    with db.write(lock="claim") as session:
        if (work := turns.next_queued(session, memory_bytes, only_small=only_small)) is None:
            return None
        started = session.execute(select(now())).scalar_one()
        if isinstance(work, Job):
            work.iteration, work.duality_gap, work.candidates = 0, None, None
            session.execute(delete(Iteration).filter_by(job_id=work.id))
            if work.started_at is None:
                timings.record(session, timings.WAITING, [started - work.created_at])
        work.status, work.stage, work.attempts = "running", "loading", work.attempts + 1
        work.lease_token, work.lease_until = token or new_id(), started + seconds
        work.started_at, work.worker_id = started, worker_id
    return Lease(db, work, seconds)


def _hand_back(db: Database, **which: str | None) -> list[str]:
    handed: list[str] = []
    with db.write() as session:
        for table in _TABLES:
            requeue = update(table).filter_by(status="running", **which)
            values = _QUEUED | {"attempts": table.attempts - 1}
            handed += session.scalars(requeue.values(values).returning(table.id))
    return handed


def take_back_claim(db: Database, token: str) -> None:
    """Undo a claim that may have been committed, though its answer was lost."""
    _hand_back(db, lease_token=token)


def hand_back_all(db: Database, worker_id: str) -> list[str]:
    """Requeue the work of a worker that is stopping. This costs it no attempt."""
    return _hand_back(db, worker_id=worker_id)


def recover_expired(db: Database, by: float) -> dict[str, str]:
    """Requeue or fail the work whose lease ended `by` then. Returns each one's new status."""
    detail = (
        f"The worker died or froze on each of {MAX_ATTEMPTS} attempts. The usual cause is running "
        "out of memory: use a smaller matrix, or give the workers more."
    )
    outcomes = {}
    with db.write() as session:
        for table in _TABLES:
            expired = select(table.id, table.attempts).filter_by(status="running")
            expired = expired.where(table.lease_until < by).with_for_update(skip_locked=True)
            for row_id, attempts in session.execute(expired).all():
                which = table.id == row_id
                if attempts < MAX_ATTEMPTS:
                    session.execute(update(table).where(which).values(_QUEUED))
                else:
                    end(
                        session,
                        table,
                        which,
                        "failed",
                        error_code="worker_lost",
                        error_detail=detail,
                    )
                outcomes[row_id] = "queued" if attempts < MAX_ATTEMPTS else "failed"
    return outcomes


def fail_oversized(db: Database, memory_bytes: int, queued_seconds: float) -> None:
    """End the jobs that were accepted for a larger worker than any that is left."""
    is_stuck = (Job.status == "queued") & (Job.created_at < now() - queued_seconds)
    detail = "No worker has the memory that this job needs."
    with db.write() as session:
        which = is_stuck & (Job.memory_bytes > memory_bytes)
        end(session, Job, which, "failed", error_code="out_of_memory", error_detail=detail)
