"""An experiment is a set of ordinary jobs, made together."""

from collections import Counter
from typing import Any, get_args

from sqlalchemy import ColumnElement, case, exists, func, insert, select, update
from sqlalchemy.orm import Session

from app.combinations import combine
from app.errors import Problem, not_found, refusal
from app.exports.experiments import over_seeds, summarise_settings
from app.runtime.settings import Settings
from app.store import blobs, datasets, jobs, owned, submission, workers
from app.store.database import Database
from app.store.leases import ended
from app.store.tables import DatasetRow, Experiment, Job
from ladmap._errors import InputError
from ladmap._schema import experiments as documents
from ladmap._schema.jobs import UNFINISHED, Outcome, Status
from ladmap._text import quoted

# A key may have this many experiments of the largest size waiting.
_MOST_WAITING = 4


def _has(*statuses: str) -> ColumnElement[bool]:
    return exists().where(Job.experiment_id == Experiment.id, Job.status.in_(statuses))


STATUS = case(
    (_has("queued") & ~_has("running", "succeeded", "failed", "cancelled"), "queued"),
    (_has(*UNFINISHED), "running"),
    (Experiment.was_cancelled | ~_has("succeeded", "failed"), "cancelled"),
    (_has("succeeded"), "succeeded"),
    else_="failed",
)


def submit(
    db: Database,
    settings: Settings,
    owner: str,
    ids: list[str],
    options: dict[str, Any],
    key: str | None,
) -> tuple[Experiment, int]:
    """The experiment, and how many jobs are new: all of them, or none if it is a repeat."""
    with db.read() as session:
        if earlier := _earlier(session, owner, ids, options, key):
            return earlier, 0
    planned = _plan(db, settings, owner, ids, options)
    with db.write(lock=owner) as session:
        if earlier := _earlier(session, owner, ids, options, key):
            return earlier, 0
        _require_room(session, settings, owner, len(planned))
        still_there = select(func.count()).where(DatasetRow.id.in_(ids), DatasetRow.owner == owner)
        if session.scalar(still_there) != len(set(ids)):
            raise not_found("dataset")
        experiment = Experiment(owner=owner, dataset_ids=ids, options=options, idempotency_key=key)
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
    session: Session, owner: str, ids: list[str], options: dict[str, Any], key: str | None
) -> Experiment | None:
    found = key and session.scalar(select(Experiment).filter_by(owner=owner, idempotency_key=key))
    if found and (found.dataset_ids, found.options) != (ids, options):
        raise submission.key_reused()
    return found or None


def _require_room(session: Session, settings: Settings, owner: str, count: int) -> None:
    submission.require_room(session, settings, owner)
    waiting = select(func.count()).where(Job.owner == owner, Job.status.in_(UNFINISHED))
    most = _MOST_WAITING * settings.max_experiment_jobs
    if count + (session.scalar(waiting.where(Job.experiment_id.is_not(None))) or 0) > most:
        detail = f"Your experiments may have {most} unfinished jobs. Wait for one, or cancel it."
        raise Problem(429, "too_many_jobs", detail, headers={"Retry-After": "30"})


def info(db: Database, experiment: Experiment) -> documents.ExperimentInfo:
    done = func.sum(case((Job.status.in_(UNFINISHED), Job.fraction), else_=1))
    tally = select(Job.status, func.count(), done).filter_by(experiment_id=experiment.id)
    with db.read() as session:
        # In this order, one that is said to have finished has no unfinished job.
        status = session.scalar(select(STATUS).where(Experiment.id == experiment.id))
        groups = session.execute(tally.group_by(Job.status)).all()
    if status is None:
        raise not_found("experiment")
    counts = dict.fromkeys(get_args(Status), 0) | {each[0]: each[1] for each in groups}
    fraction = sum(each[2] for each in groups) / max(1, sum(counts.values()))
    own = {
        name: getattr(experiment, name) for name in ("id", "dataset_ids", "options", "created_at")
    }
    return documents.ExperimentInfo(status=status, counts=counts, fraction=fraction, **own)


def describe(
    db: Database, experiment: Experiment, *, with_rows: bool = True
) -> documents.Experiment:
    brief, mine = info(db, experiment), Job.experiment_id == experiment.id
    if not with_rows:
        return documents.Experiment(**dict(brief), rows=[], summary=[])
    with db.read() as session:
        members = session.scalars(select(Job).where(mine).order_by(Job.turn)).all()
    outcomes = jobs.outcomes(db, mine)
    rows = [
        documents.Row.model_validate(
            dict(outcomes.get(job.id, Outcome()) if job.status == "succeeded" else Outcome())
            | {
                name: getattr(job, name)
                for name in ("dataset", "status", "setting", "options", "error")
            }
            | {"job_id": job.id}
        )
        for job in members
    ]
    brief.counts = dict.fromkeys(brief.counts, 0) | Counter(row.status for row in rows)
    combinations = combine(experiment.options, 0, 0)
    return documents.Experiment(
        **dict(brief),
        job_ids=[x.id for x in members],
        rows=rows,
        summary=summarise_settings(combinations, rows),
        over_seeds=over_seeds(combinations, rows, [row.dataset.id for row in rows]),
    )


def cancel(db: Database, owner: str, experiment_id: str) -> Experiment:
    """Jobs that have finished are kept as they are."""
    with db.write(lock=owner) as session:
        experiment = owned.fetch(session, Experiment, owner, experiment_id)
        unfinished = update(Job).where(
            Job.experiment_id == experiment.id, Job.status.in_(UNFINISHED)
        )
        if session.scalars(unfinished.values(ended("cancelled")).returning(Job.id)).all():
            experiment.was_cancelled = True
        elif not experiment.was_cancelled:
            detail = "The experiment has already finished. DELETE removes it."
            raise Problem(409, "experiment_finished", detail)
        return experiment


def delete(db: Database, owner: str, experiment_id: str) -> None:
    with db.write(lock=owner) as session:
        session.delete(experiment := owned.fetch(session, Experiment, owner, experiment_id))
        garbage = jobs.drop(session, Job.experiment_id == experiment.id)
    blobs.purge(db, garbage)
