"""A stored job as the solver's own values: its dataset and, once it has succeeded, its fit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import Any

from sqlalchemy import select

from app.errors import Problem, not_found
from app.store import blobs, jobs
from app.store.database import Database
from app.store.datasets import open_dataset
from app.store.tables import Job, Result
from ladmap._schema.jobs import UNFINISHED
from ladmap._schema.results import TraceRow
from solver.dataset import LABEL_STREAMS, Dataset, TrueLabels
from solver.fit import Fit
from solver.streams.named import JsonStream, Stream

# A revision knows its parent's own files under their names with this in front.
OF_THE_PARENT = "parent:"


@dataclass(frozen=True)
class _Rows(Stream):
    """A document that the database keeps in a table of its own."""

    load: Callable[[], Any]

    def json(self) -> Any:
        return self.load()

    def pieces(self) -> Iterable[bytes]:
        return JsonStream(self.load()).pieces()


def require_success(job: Job) -> None:
    if job.status == "succeeded":
        return
    waiting = job.status in UNFINISHED
    advice = f"GET /v1/jobs/{job.id}?wait=60 waits for it." if waiting else job.error_detail or ""
    raise Problem(
        409,
        "job_not_succeeded",
        f"There is no result, as the job's status is {job.status}. {advice}".strip(),
        headers={"Retry-After": "1"} if waiting else None,
        job_status=job.status,
    )


def open_job(
    db: Database, job: Job, retry: blobs.Retry = call
) -> tuple[Dataset, dict[str, Stream]]:
    """Return the dataset, with any labels that came with the job, and the job's other files."""
    own = blobs.streams_of(db, retry, job_id=job.id)
    labels = {name: own.pop(name) for name in LABEL_STREAMS if name in own}
    return open_dataset(db, job.dataset, retry).with_labels(labels), own


def open_fit(db: Database, job: Job) -> Fit:
    """Nothing but the list of its files is read until it is used."""
    require_success(job)
    dataset, streams = open_job(db, job)
    if "labels" not in streams:  # It has just been deleted.
        raise not_found("job")
    streams.pop("revision", None)
    own = {name: x for name, x in streams.items() if not name.startswith(OF_THE_PARENT)}
    rows = {"summary": _Rows(partial(_summary, db, job)), "trace": _Rows(partial(_trace, db, job))}
    return Fit(dataset, own | rows)


def current_of(db: Database, job: Job) -> Job:
    """Return the current job of its family."""
    with db.read() as session:
        return session.scalar(select(Job).filter_by(root_id=job.root_id, is_current=True)) or job


def labels_of(db: Database, job: Job) -> tuple[TrueLabels | None, dict[int, str]]:
    """Return the job's true labels, and the known ones with every answer that led to it."""
    if job.status == "succeeded":
        fit = open_fit(db, job)
        return fit.dataset.true_labels, fit.known_labels
    dataset = open_job(db, job)[0]
    return dataset.true_labels, dataset.known_labels


def _summary(db: Database, job: Job) -> dict[str, Any]:
    with db.read() as session:
        result = session.get(Result, job.id)
    if result is None:
        raise not_found("job")
    return result.summary


def _trace(db: Database, job: Job) -> list[dict[str, Any]]:
    return [TraceRow.model_validate(x).model_dump() for x in jobs.trace(db, job, 0, 2**31 - 1)]
