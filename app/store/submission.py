"""Accepting a job: once this returns, the job will end in exactly one final state."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.base.errors import Problem
from app.base.options import JobOptions
from app.base.truth import TrueLabels
from app.readers.upload import Upload, stays_stored
from app.runtime.settings import Settings
from app.store import blobs, datasets, owned, workers
from app.store.database import Database
from app.store.tables import Dataset, Job
from ladmap._documents import UNFINISHED
from solver.base.feasibility import check_feasible


@dataclass(frozen=True)
class Submission:
    owner: str
    source: Upload | Dataset
    options: JobOptions
    true_labels: TrueLabels | None
    idempotency_key: str | None

    @cached_property
    def fingerprint(self) -> str:
        """Equal for equal requests, however their multipart bodies were laid out."""
        source = self.source.identity if isinstance(self.source, Upload) else self.source.id
        options = self.options.model_dump(exclude_defaults=True)
        digest = hashlib.sha256(json.dumps([source, options], sort_keys=True).encode())
        if self.true_labels is not None:
            digest.update(self.true_labels.codes.tobytes())
        return digest.hexdigest()


def submit(db: Database, settings: Settings, submission: Submission) -> tuple[Job, bool]:
    """The job, and whether it is new. A repeat of an earlier request gets that request's job."""
    with db.read() as session:
        if earlier := _earlier(session, submission):
            return earlier, False
    owner, source = submission.owner, submission.source
    options, memory_bytes = admit(db, settings, submission)
    with blobs.Staging(db) as dataset_blobs, blobs.Staging(db) as job_blobs:
        if isinstance(source, Upload):
            datasets.stage(dataset_blobs, source)
        datasets.stage_labels(job_blobs, submission.true_labels)
        with db.write(lock=owner) as session:
            if earlier := _earlier(session, submission):
                return earlier, False
            _require_room(session, settings, owner)
            job = Job(
                owner=owner,
                dataset=datasets.insert(session, dataset_blobs, owner, source, with_job=True)
                if isinstance(source, Upload)
                else owned.fetch(session, Dataset, owner, source.id),
                options=options.model_dump(),
                memory_bytes=memory_bytes,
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
            _require_room(session, settings, owner)


def admit(db: Database, settings: Settings, submission: Submission) -> tuple[JobOptions, int]:
    """The options as they are stored, and the memory that the job needs."""
    source, options = submission.source, submission.options.with_defaults()
    if (options.time_limit or 0) > settings.time_limit:
        raise Problem(
            422,
            "invalid_option",
            f"time_limit may be at most {settings.time_limit:g} seconds on this server.",
        )
    if options.ignore_label is not None and (labels := _true_labels(db, submission)):
        labels.without(options.ignore_label)
    memory = workers.largest_memory(db) or settings.worker_memory_bytes
    needed = check_feasible(
        source.n_samples, source.n_features, options, memory, stays_stored(source)
    )
    limit = options.time_limit or settings.time_limit
    return options.model_copy(update={"time_limit": limit}), needed


def _true_labels(db: Database, submission: Submission) -> TrueLabels | None:
    if isinstance(source := submission.source, Upload):
        return submission.true_labels or source.findings.labels
    return submission.true_labels or datasets.load_labels(db, dataset_id=source.id)


def _with_key(session: Session, owner: str, key: str | None) -> Job | None:
    if key is None:
        return None
    return session.scalar(select(Job).filter_by(owner=owner, idempotency_key=key))


def _earlier(session: Session, submission: Submission) -> Job | None:
    job = _with_key(session, submission.owner, submission.idempotency_key)
    if job and job.fingerprint != submission.fingerprint:
        raise Problem(
            422,
            "idempotency_key_reused",
            "This Idempotency-Key was used for other data or options. Send a new key.",
        )
    return job


def _require_room(session: Session, settings: Settings, owner: str) -> None:
    unfinished = select(func.count()).where(Job.owner == owner, Job.status.in_(UNFINISHED))
    if (session.scalar(unfinished) or 0) >= settings.max_unfinished_jobs:
        raise Problem(
            429,
            "too_many_jobs",
            f"You have {settings.max_unfinished_jobs} unfinished jobs, the most allowed "
            "(LADMAP_MAX_UNFINISHED_JOBS). Wait for one, or cancel some.",
            headers={"Retry-After": "5"},
        )
