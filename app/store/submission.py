"""Accepting a job: once this returns, the job will end in exactly one final state."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.base.errors import Problem
from app.base.options import JobOptions
from app.base.suitability import check_suits
from app.base.truth import TrueLabels, checked_against
from app.readers.upload import Upload, stays_stored
from app.runtime.settings import Settings
from app.store import datasets, owned, workers
from app.store.database import Database
from app.store.staging import Staging
from app.store.tables import Dataset, Job
from ladmap._documents import UNFINISHED
from solver.base.feasibility import check_feasible
from solver.steer.known import first_known


@dataclass(frozen=True)
class Submission:
    owner: str
    source: Upload | Dataset
    options: JobOptions
    true_labels: TrueLabels | None
    idempotency_key: str | None
    known_labels: dict[int, str] | None = None

    @cached_property
    def fingerprint(self) -> str:
        """Equal for equal requests, however their multipart bodies were laid out."""
        source = self.source.identity if isinstance(self.source, Upload) else self.source.id
        options = self.options.model_dump(exclude_defaults=True)
        digest = hashlib.sha256(json.dumps([source, options], sort_keys=True).encode())
        if self.true_labels is not None:
            digest.update(self.true_labels.codes.tobytes())
        if self.known_labels is not None:
            digest.update(json.dumps(sorted(self.known_labels.items())).encode())
        return digest.hexdigest()


def submit(db: Database, settings: Settings, submission: Submission) -> tuple[Job, bool]:
    """The job, and whether it is new. A repeat of an earlier request gets that request's job."""
    owner, source, key = submission.owner, submission.source, submission.idempotency_key
    with db.read() as session:
        if repeated := earlier(session, owner, key, submission.fingerprint):
            return repeated, False
    truth, memory = _true_labels(db, submission), workers.largest_memory(db)
    admitted = admit(
        db, submission.options, source, truth, _known(db, submission), settings, memory
    )
    with Staging(db, owner) as dataset_blobs, Staging(db, owner) as job_blobs:
        if isinstance(source, Upload):
            datasets.stage(dataset_blobs, source)
        datasets.stage_labels(job_blobs, submission.true_labels)
        datasets.stage_known(job_blobs, submission.known_labels)
        with db.write(lock=owner) as session:
            if repeated := earlier(session, owner, key, submission.fingerprint):
                return repeated, False
            require_room(session, settings, owner)
            job = Job(
                owner=owner,
                dataset=datasets.insert(session, dataset_blobs, owner, source, with_job=True)
                if isinstance(source, Upload)
                else owned.fetch(session, Dataset, owner, source.id),
                **admitted,
                turn=next_turn(session, owner),
                idempotency_key=submission.idempotency_key,
                fingerprint=submission.fingerprint,
            )
            session.add(job)
            session.flush()
            job_blobs.attach(session, job_id=job.id)
            session.refresh(job)
            return job, True


def refuse_early(db: Database, settings: Settings, owner: str, key: str | None) -> None:
    """Say 429 before a large body is read, unless the request may be a repeat."""
    with db.read() as session:
        if _with_key(session, owner, key) is None:
            require_room(session, settings, owner)


def admit(
    db: Database,
    options: JobOptions,
    source: Upload | Dataset,
    truth: TrueLabels | None,
    known: dict[int, str],
    settings: Settings,
    memory: int | None,
) -> dict[str, Any]:
    """The job's `options` as they are stored, and its `memory_bytes`, if a worker has so many."""
    options = checked_against(options.with_defaults(), truth)
    first_known(known, options.n_clusters)
    if (options.time_limit or 0) > settings.time_limit:
        raise Problem(
            422,
            "invalid_option",
            f"time_limit may be at most {settings.time_limit:g} seconds on this server.",
        )
    memory = memory or settings.worker_memory_bytes
    needed = check_feasible(
        source.n_samples,
        source.n_features,
        options,
        memory,
        stays_stored(source),
        has_holes=bool(source.n_missing),
        spills=True,
    )
    _check_suits(db, options, source)
    limit = options.time_limit or settings.time_limit
    return {"options": options.model_dump() | {"time_limit": limit}, "memory_bytes": needed}


def _check_suits(db: Database, options: JobOptions, source: Upload | Dataset) -> None:
    shape = source.n_samples, source.n_features
    if isinstance(source, Upload):
        check_suits(options, shape, lambda: source.about, lambda: source.matrix)
    else:
        about = partial(datasets.load_about, db, source, options.batch)
        check_suits(options, shape, about, partial(datasets.open_matrix, db, source))


def next_turn(session: Session, owner: str) -> int:
    """Behind the owner's single jobs, but right behind their first job if that is an experiment's.

    An experiment's jobs take one turn each from here on, so later work comes in between them.
    """
    queued = select(Job.turn).where(Job.status == "queued", Job.owner == owner).limit(1)
    head = queued.order_by(Job.turn)
    last_single = queued.where(Job.experiment_id.is_(None)).order_by(Job.turn.desc())
    first, last = session.execute(
        select(head.scalar_subquery(), last_single.scalar_subquery())
    ).one()
    return max(0 if first is None else first + 1, last or 0)


def _true_labels(db: Database, submission: Submission) -> TrueLabels | None:
    if isinstance(source := submission.source, Upload):
        return submission.true_labels or source.findings.labels
    if submission.true_labels or not needs_labels(submission.options):
        return submission.true_labels
    return datasets.load_labels(db, dataset_id=source.id)


def _known(db: Database, submission: Submission) -> dict[int, str]:
    if submission.known_labels is not None:
        return submission.known_labels
    if isinstance(source := submission.source, Upload):
        return source.findings.known_labels or {}
    return datasets.load_known(db, source.id)


def needs_labels(options: JobOptions) -> bool:
    return options.n_clusters == "from_labels" or options.ignore_label is not None


def _with_key(session: Session, owner: str, key: str | None) -> Job | None:
    if key is None:
        return None
    return session.scalar(select(Job).filter_by(owner=owner, idempotency_key=key))


def earlier(session: Session, owner: str, key: str | None, fingerprint: str) -> Job | None:
    job = _with_key(session, owner, key)
    if job and job.fingerprint != fingerprint:
        raise key_reused()
    return job


def key_reused() -> Problem:
    detail = "This Idempotency-Key was used for other data or options. Send a new key."
    return Problem(422, "idempotency_key_reused", detail)


def require_room(session: Session, settings: Settings, owner: str) -> None:
    """An experiment counts as one job."""
    units = func.count(func.coalesce(Job.experiment_id, Job.id).distinct())
    unfinished = select(units).where(Job.owner == owner, Job.status.in_(UNFINISHED))
    if (session.scalar(unfinished) or 0) >= settings.max_unfinished_jobs:
        raise Problem(
            429,
            "too_many_jobs",
            f"You have {settings.max_unfinished_jobs} unfinished jobs, the most allowed "
            "(LADMAP_MAX_UNFINISHED_JOBS). Wait for one, or cancel some.",
            headers={"Retry-After": "5"},
        )
