"""An experiment is a set of ordinary jobs, made together."""

from typing import Any

from sqlalchemy import func, insert, select
from sqlalchemy.orm import Session

from app.combinations import combine
from app.errors import Problem, not_found, refusal
from app.runtime.settings import Settings
from app.store import blobs, datasets, documents, endings, jobs, owned, submission, workers
from app.store.database import Database
from app.store.tables import DatasetRow, Experiment, Job
from ladmap._errors import InputError
from ladmap._schema import experiments as schema
from ladmap._schema.jobs import UNFINISHED
from ladmap._schema.options import TagOptions
from ladmap._text import quoted

# A key may have this many experiments of the largest size waiting.
_MOST_WAITING = 4


def submit(
    db: Database,
    settings: Settings,
    owner: str,
    ids: list[str],
    options: dict[str, Any],
    tags: TagOptions,
    key: str | None,
) -> tuple[Experiment, int]:
    """The experiment, and how many jobs are new: all of them, or none if it is a repeat."""
    asked = {"dataset_ids": ids, "options": options} | submission.tag_columns(tags)
    with db.read() as session:
        if earlier := _earlier(session, owner, asked, key):
            return earlier, 0
    planned = _plan(db, settings, owner, ids, options)
    with db.write(lock=owner) as session:
        if earlier := _earlier(session, owner, asked, key):
            return earlier, 0
        _require_room(session, settings, owner, len(planned))
        still_there = select(func.count()).where(DatasetRow.id.in_(ids), DatasetRow.owner == owner)
        if session.scalar(still_there) != len(set(ids)):
            raise not_found("dataset")
        experiment = Experiment(owner=owner, idempotency_key=key, **asked)
        session.add(experiment)
        session.flush()
        common = {"owner": owner, "experiment_id": experiment.id, "fingerprint": ""}
        turns = enumerate(planned, start=submission.next_turn(session, owner))
        session.execute(insert(Job), [job | common | {"turn": turn} for turn, job in turns])
        return experiment, len(planned)


def _plan(
    db: Database, settings: Settings, owner: str, ids: list[str], options: dict[str, Any]
) -> list[dict[str, Any]]:
    combinations = [
        each.options for each in combine(options, len(ids), settings.max_experiment_jobs)
    ]
    memory, planned = workers.largest_memory(db), []
    for row in (owned.get(db, DatasetRow, owner, each) for each in ids):
        dataset = datasets.open_dataset(db, row)
        for setting, each in enumerate(combinations):
            try:
                admitted = submission.admitted_columns(dataset, each, settings, memory)
            except (Problem, InputError) as error:
                code = (error if isinstance(error, Problem) else refusal(error)).code
                raise Problem(422, code, f"On {quoted(row.name)}: {error}") from None
            planned.append({"dataset_id": row.id, "setting": setting, **admitted})
    return planned


def _earlier(
    session: Session, owner: str, asked: dict[str, Any], key: str | None
) -> Experiment | None:
    found = key and session.scalar(select(Experiment).filter_by(owner=owner, idempotency_key=key))
    if found:
        submission.require_same(found, asked)
    return found or None


def _require_room(session: Session, settings: Settings, owner: str, count: int) -> None:
    submission.require_room(session, settings, owner)
    waiting = select(func.count()).where(Job.owner == owner, Job.status.in_(UNFINISHED))
    most = _MOST_WAITING * settings.max_experiment_jobs
    if count + (session.scalar(waiting.where(Job.experiment_id.is_not(None))) or 0) > most:
        detail = f"Your experiments may have {most} unfinished jobs. Wait for one, or cancel it."
        raise Problem(429, "too_many_jobs", detail, headers={"Retry-After": "30"})


def describe(db: Database, experiment: Experiment, *, with_rows: bool = True) -> schema.Experiment:
    with db.read() as session:
        return documents.of_experiment(session, experiment, with_rows=with_rows)


def cancel(db: Database, owner: str, experiment_id: str) -> Experiment:
    """Jobs that have finished are kept as they are."""
    with db.write(lock=owner) as session:
        experiment = owned.fetch(session, Experiment, owner, experiment_id)
        was_cancelled, experiment.was_cancelled = experiment.was_cancelled, True
        jobs_ended = endings.end(session, Job, Job.experiment_id == experiment.id, "cancelled")
        if not (jobs_ended or was_cancelled):
            detail = "The experiment has already finished. DELETE removes it."
            raise Problem(409, "experiment_finished", detail)
        return experiment


def delete(db: Database, owner: str, experiment_id: str) -> None:
    with db.write(lock=owner) as session:
        session.delete(experiment := owned.fetch(session, Experiment, owner, experiment_id))
        garbage = jobs.drop(session, Job.experiment_id == experiment.id)
    blobs.purge(db, garbage)
