"""The parts of a pass that a job's owner has offered to other workers.

A pass is named by the loose file that describes it, and each result is a loose file too. Nothing
here needs a lease: the owner does again any part that is late, and takes one result of each.
"""

from collections import Counter
from typing import NamedTuple

from sqlalchemy import case, delete, exists, func, insert, select, update
from sqlalchemy.orm import aliased

from app.store import blobs
from app.store.database import Database, now
from app.store.tables import Blob, Job, Part

# Cancelling a job, or giving it to another worker, voids its token and so all of its parts.
_holder = aliased(Job)
_IS_WANTED = exists().where(_holder.id == Part.job_id, _holder.lease_token == Part.lease_token)
_IS_OPEN = Part.taken_at.is_(None) & _IS_WANTED


class Taken(NamedTuple):
    job_id: str
    pass_id: str
    number: int


def offer(db: Database, job: Job, pass_id: str, count: int) -> None:
    common = {"pass_id": pass_id, "job_id": job.id, "lease_token": job.lease_token}
    with db.write() as session:
        session.execute(delete(Part).filter_by(pass_id=pass_id))  # A lost answer is tried again.
        session.execute(insert(Part), [common | {"number": number} for number in range(count)])


def withdraw(db: Database, pass_id: str) -> None:
    """The sweep then collects the files of the pass."""
    with db.write() as session:
        results = session.scalars(delete(Part).filter_by(pass_id=pass_id).returning(Part.result_id))
        blobs.release(session, Blob.id.in_([pass_id, *filter(None, results)]))


def forget_unwanted(db: Database) -> None:
    with db.read() as session:
        left = session.scalars(select(Part.pass_id).where(~_IS_WANTED).distinct()).all()
    for pass_id in left:
        withdraw(db, pass_id)


def count_open(db: Database) -> int:
    with db.read() as session:
        return session.scalar(select(func.count()).where(_IS_OPEN)) or 0


def take_own(db: Database, pass_id: str, kept: list[str]) -> int | None:
    """Take the first open part for the job's owner, and keep its files from the sweep."""
    first = select(Part).where(Part.pass_id == pass_id, _IS_OPEN).order_by(Part.number).limit(1)
    with db.write() as session:
        alive = update(Blob).where(Blob.id.in_(kept), Blob.touched_at > 0)
        session.execute(alive.values(touched_at=now()))
        part = session.scalar(first.with_for_update(of=Part, skip_locked=True))
        if part is None:
            return None
        part.taken_at = now()
        return part.number


def take_any(db: Database) -> Taken | None:
    """Keys take turns: the part is one of the key that has the fewest parts under way."""
    is_under_way = Part.taken_at.is_not(None) & Part.result_id.is_(None)
    counts = func.count(case((Part.taken_at.is_(None), 1))), func.count(case((is_under_way, 1)))
    of_jobs = select(Job.id, Job.owner, *counts).join(Part, Part.job_id == Job.id).where(_IS_WANTED)
    with db.read() as session:
        jobs = session.execute(of_jobs.group_by(Job.id, Job.owner)).all()
    under_way = Counter[str]()
    for _, owner, _, count in jobs:
        under_way[owner] += count
    in_turn = sorted((under_way[owner], n, job_id) for job_id, owner, n_open, n in jobs if n_open)
    for *_, job_id in in_turn:
        first = select(Part).where(Part.job_id == job_id, _IS_OPEN).order_by(Part.number).limit(1)
        with db.write() as session:
            if part := session.scalar(first.with_for_update(of=Part, skip_locked=True)):
                part.taken_at = now()
                return Taken(job_id, part.pass_id, part.number)
    return None


def is_wanted(db: Database, part: Taken) -> bool:
    with db.read() as session:
        wanted = select(Part.number).filter_by(pass_id=part.pass_id, number=part.number)
        return session.scalar(wanted.where(_IS_WANTED)) is not None


def hand_in(db: Database, part: Taken, result_id: str | None) -> None:
    """With no result, the part is late at once, and the owner meets its error for itself."""
    own = update(Part).filter_by(pass_id=part.pass_id, number=part.number)
    values = {"result_id": result_id} if result_id else {"taken_at": 0}
    with db.write() as session:
        if session.scalar(own.values(values).returning(Part.number)) is None and result_id:
            blobs.release(session, Blob.id == result_id)


def state_of(db: Database, pass_id: str, number: int) -> tuple[str | None, float]:
    """Return the part's result if it has one, and how many seconds ago it was taken."""
    query = select(Part.result_id, func.coalesce(now() - Part.taken_at, 0))
    with db.read() as session:
        row = session.execute(query.filter_by(pass_id=pass_id, number=number)).first()
    return (row[0], row[1]) if row else (None, float("inf"))
