"""What an owner can do with a job after submitting it."""

from collections.abc import Collection

from sqlalchemy import func, select

from app.base.errors import Problem
from app.store import blobs, datasets, owned
from app.store.database import Database, now
from app.store.tables import Blob, Iteration, Job
from ladmap._documents import UNFINISHED, Status


def cancel(db: Database, owner: str, job_id: str) -> Job:
    """The worker learns of it at its next write, which fails."""
    with db.write() as session:
        job = owned.fetch(session, Job, owner, job_id, lock=True)
        if job.status in UNFINISHED:
            job.status = job.stage = "cancelled"
            job.finished_at, job.lease_token = session.scalar(select(now())), None
        elif job.status != "cancelled":
            raise Problem(
                409,
                "job_finished",
                f"The job has already {job.status}. DELETE removes it.",
                job_status=job.status,
            )
        return job


def delete(db: Database, owner: str, job_id: str) -> None:
    with db.write(lock=owner) as session:
        job = owned.fetch(session, Job, owner, job_id, lock=True)
        garbage = blobs.release(session, Blob.job_id == job.id)
        session.delete(job)
        session.flush()
        if job.dataset.came_with_job and not datasets.count_jobs(session, job.dataset):
            garbage += datasets.drop(session, job.dataset)
    blobs.purge(db, Blob.id.in_(garbage))


def trace(db: Database, job: Job, after: int, limit: int) -> list[Iteration]:
    rows = select(Iteration).where(Iteration.job_id == job.id, Iteration.iteration > after)
    with db.read() as session:
        return list(session.scalars(rows.order_by(Iteration.iteration).limit(limit)))


def unfinished_among(db: Database, job_ids: Collection[str]) -> set[str]:
    query = select(Job.id).where(Job.id.in_(job_ids), Job.status.in_(UNFINISHED))
    with db.read() as session:
        return set(session.scalars(query))


def census(db: Database) -> dict[Status, tuple[int, float]]:
    """For each status, how many jobs have it and the age of the oldest."""
    query = select(Job.status, func.count(), now() - func.min(Job.created_at)).group_by(Job.status)
    with db.read() as session:
        return {status: (count, age) for status, count, age in session.execute(query)}
