"""The documents of jobs, experiments and imports, which a request and a webhook both carry."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, get_args

from sqlalchemy import ColumnElement, case, exists, func, select
from sqlalchemy.orm import Session

from app.combinations import combine
from app.errors import not_found
from app.exports.experiments import tabulated
from app.store.tables import Announced, Experiment, Import, Job, Result
from ladmap._schema import experiments
from ladmap._schema.imports import ImportDocument
from ladmap._schema.jobs import UNFINISHED, JobDocument, Outcome, Progress, Status
from solver.fit import current_summary


def _has(*statuses: str) -> ColumnElement[bool]:
    return exists().where(Job.experiment_id == Experiment.id, Job.status.in_(statuses))


EXPERIMENT_STATUS = case(
    (_has("queued") & ~_has("running", "succeeded", "failed", "cancelled"), "queued"),
    (_has(*UNFINISHED), "running"),
    (Experiment.was_cancelled | ~_has("succeeded", "failed"), "cancelled"),
    (_has("succeeded"), "succeeded"),
    else_="failed",
)


def of_jobs(session: Session, jobs: Sequence[Job]) -> list[JobDocument]:
    succeeded = [job.id for job in jobs if job.status == "succeeded"]
    outcomes = _outcomes(session, Job.id.in_(succeeded)) if succeeded else {}

    def document(job: Job) -> JobDocument:
        progress = {name: getattr(job, name) for name in Progress.model_fields}
        progress["candidates"] = job.candidates or []
        nested = {"progress": progress, "outcome": outcomes.get(job.id)}
        return JobDocument.model_validate(_fields(job, *JobDocument.model_fields, **nested))

    return [*map(document, jobs)]


def of_import(row: Import) -> ImportDocument:
    return ImportDocument.model_validate(_fields(row, *ImportDocument.model_fields))


def _fields(row: Announced, *names: str, **given: Any) -> dict[str, Any]:
    given["metadata"] = row.user_metadata
    return {name: getattr(row, name) for name in names if name not in given} | given


def _outcomes(session: Session, which: ColumnElement[bool]) -> dict[str, Outcome]:
    found = session.execute(select(Result.job_id, Result.summary).join(Job).where(which))
    return {job_id: Outcome.of(current_summary(summary)) for job_id, summary in found}


def experiment_info(session: Session, experiment: Experiment) -> experiments.ExperimentInfo:
    done = func.sum(case((Job.status.in_(UNFINISHED), Job.fraction), else_=1))
    tally = select(Job.status, func.count(), done).filter_by(experiment_id=experiment.id)
    # In this order, one that is said to have finished has no unfinished job.
    status = session.scalar(select(EXPERIMENT_STATUS).where(Experiment.id == experiment.id))
    groups = session.execute(tally.group_by(Job.status)).all()
    if status is None:
        raise not_found("experiment")
    counts = dict.fromkeys(get_args(Status), 0) | {each[0]: each[1] for each in groups}
    fraction = sum(each[2] for each in groups) / max(1, sum(counts.values()))
    found = {"status": status, "counts": counts, "fraction": fraction}
    info = experiments.ExperimentInfo
    return info.model_validate(_fields(experiment, *info.model_fields, **found))


def of_experiment(
    session: Session, experiment: Experiment, *, with_rows: bool = True
) -> experiments.Experiment:
    brief, mine = experiment_info(session, experiment), Job.experiment_id == experiment.id
    if not with_rows:
        return experiments.Experiment(**dict(brief), rows=[], summary=[])
    jobs = session.scalars(select(Job).where(mine).order_by(Job.turn)).all()
    outcomes = _outcomes(session, mine)

    def row(job: Job) -> experiments.Row:
        outcome = outcomes.get(job.id, Outcome()) if job.status == "succeeded" else Outcome()
        own = _fields(job, "dataset", "status", "setting", "options", "error", job_id=job.id)
        return experiments.Row.model_validate(dict(outcome) | own)

    rows, combinations = [*map(row, jobs)], combine(experiment.options, 0, 0)
    brief.counts = dict.fromkeys(brief.counts, 0) | Counter(each.status for each in rows)
    return experiments.Experiment(
        **dict(brief),
        job_ids=[job.id for job in jobs],
        **tabulated(combinations, rows, [each.dataset.id for each in rows]),
    )
