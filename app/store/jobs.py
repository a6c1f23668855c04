"""What an owner can do with a job after submitting it."""

import re
import unicodedata
from collections.abc import Collection

from sqlalchemy import ColumnElement, exists, func, select, union_all
from sqlalchemy import delete as sql_delete
from sqlalchemy.orm import Session, aliased

from app.store import blobs, datasets, endings, families, owned
from app.store.database import Database, now
from app.store.tables import Blob, DatasetRow, Experiment, Import, Iteration, Job
from ladmap._schema.jobs import UNFINISHED, Status
from ladmap._schema.options import MODEL_DEFAULTS
from ladmap._text import storable


def cancel(db: Database, owner: str, job_id: str) -> Job:
    with db.write() as session:
        job = owned.fetch(session, Job, owner, job_id, lock=True)
        endings.cancel(session, job)
        return job


def make_current(db: Database, owner: str, job_id: str) -> Job:
    with db.write(lock=owner) as session:
        job = owned.fetch(session, Job, owner, job_id)
        families.make_current(session, job.root_id, job.id)
        session.refresh(job)
        return job


def named_like(text: str) -> ColumnElement[bool]:
    """SQLite, and PostgreSQL in some locales, know the cases only of ASCII letters."""

    def in_any_case(sign: str) -> str:
        return f"(?:{'|'.join(map(re.escape, sorted({sign, sign.lower(), sign.upper()})))})"

    spellings = {unicodedata.normalize(form, storable(text)) for form in ("NFC", "NFD")}
    pattern = "|".join("".join(map(in_any_case, each)) for each in sorted(spellings))
    is_named = Job.dataset.has(DatasetRow.name.regexp_match(pattern))
    if (model := text.lower()) in MODEL_DEFAULTS:
        return is_named | (func.coalesce(Job.options["model"].as_string(), "lrr") == model)
    return is_named


def delete(db: Database, owner: str, job_id: str, *, family: bool = False) -> None:
    with db.write(lock=owner) as session:
        job = owned.fetch(session, Job, owner, job_id, lock=True)
        garbage = drop(session, Job.root_id == job.root_id if family else Job.id == job.id)
    blobs.purge(db, garbage)


def drop(session: Session, which: ColumnElement[bool]) -> list[str]:
    """Remove jobs, and the files that came with a job and now have none. Returns the garbage."""
    used = set(session.scalars(select(Job.dataset_id).where(which).with_for_update()))
    garbage = blobs.release(session, Blob.job_id.in_(select(Job.id).where(which)))
    other = aliased(Job)
    has_relatives = exists().where(other.root_id == Job.root_id, other.id != Job.id)
    vacated = select(Job.root_id, Job.parent_id).where(which, Job.is_current, has_relatives)
    vacancies = session.execute(vacated).all()
    gone = session.execute(sql_delete(Job).where(which).returning(Job.experiment_id, Job.status))
    endings.announce_experiments(session, [x for x, status in gone if status in UNFINISHED])
    for root_id, parent_id in vacancies:
        families.replace_current(session, root_id, parent_id)
    for dataset in session.scalars(
        select(DatasetRow).where(DatasetRow.id.in_(used), DatasetRow.came_with_job)
    ):
        if not datasets.count_jobs(session, dataset):
            garbage += datasets.drop(session, dataset)
    return garbage


def trace(db: Database, job: Job, after: int, limit: int) -> list[Iteration]:
    rows = select(Iteration).where(Iteration.job_id == job.id, Iteration.iteration > after)
    with db.read() as session:
        return list(session.scalars(rows.order_by(Iteration.iteration).limit(limit)))


def unfinished_among(db: Database, ids: Collection[str]) -> set[str]:
    """Return those of the jobs, imports and experiments that are unfinished."""
    unfinished = Job.status.in_(UNFINISHED)
    at_work = exists().where(Job.experiment_id == Experiment.id, unfinished)
    query = union_all(
        select(Job.id).where(Job.id.in_(ids), unfinished),
        select(Import.id).where(Import.id.in_(ids), Import.status.in_(UNFINISHED)),
        select(Experiment.id).where(Experiment.id.in_(ids), at_work),
    )
    with db.read() as session:
        return set(session.scalars(query))


def census(db: Database) -> dict[Status, tuple[int, float]]:
    """Return how many jobs have each status, and the age of the oldest."""
    query = select(Job.status, func.count(), now() - func.min(Job.created_at)).group_by(Job.status)
    with db.read() as session:
        return {status: (count, age) for status, count, age in session.execute(query)}
