"""Accepting a job: once this returns, the job will end in exactly one final state."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.errors import Problem
from app.readers.upload import Upload
from app.runtime.settings import Settings
from app.store import datasets, fits, following, owned, usage, workers
from app.store.database import Database
from app.store.staging import Staging
from app.store.tables import Announced, DatasetRow, Import, Job
from ladmap._schema.jobs import UNFINISHED
from ladmap._schema.options import JobOptions, TagOptions
from solver.admission import admit
from solver.dataset import Dataset, TrueLabels, label_streams


@dataclass(frozen=True)
class Submission:
    """`dataset` is what `source` holds. The labels are those that came with the job."""

    owner: str
    source: Upload | DatasetRow
    dataset: Dataset
    options: JobOptions
    true_labels: TrueLabels | None
    known_labels: dict[int, str] | None
    idempotency_key: str | None
    tags: TagOptions
    follows: str | None

    @property
    def followed_option(self) -> dict[str, str]:
        return {"follows": self.follows} if self.follows else {}

    @cached_property
    def fingerprint(self) -> str:
        """Equal for equal requests, however their multipart bodies were laid out."""
        source = self.source.identity if isinstance(self.source, Upload) else self.source.id
        options = self.options.model_dump(exclude_defaults=True)
        options |= self.tags.model_dump(exclude_none=True) | self.followed_option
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
    labels = label_streams(submission.true_labels, submission.known_labels)
    dataset, memory = submission.dataset.with_labels(labels), workers.largest_memory(db)
    admitted, own = admitted_columns(dataset, submission.options, settings, memory), labels
    admitted["options"] |= submission.followed_option
    if submission.follows:
        followed = fits.open_fit(db, owned.get(db, Job, owner, submission.follows))
        followed.require_same_features(dataset)
        own = labels | following.streams_for(followed)
    with Staging(db, owner) as dataset_blobs, Staging(db, owner) as job_blobs:
        if isinstance(source, Upload):
            dataset_blobs.add(source.streams)
        job_blobs.add(own)
        with db.write(lock=owner) as session:
            if repeated := earlier(session, owner, key, submission.fingerprint):
                return repeated, False
            require_room(session, settings, owner)
            job = Job(
                owner=owner,
                dataset=datasets.insert(session, dataset_blobs, owner, source, with_job=True)
                if isinstance(source, Upload)
                else owned.fetch(session, DatasetRow, owner, source.id),
                **admitted,
                **tag_columns(submission.tags),
                turn=next_turn(session, owner),
                idempotency_key=submission.idempotency_key,
                fingerprint=submission.fingerprint,
            )
            session.add(job)
            session.flush()
            job_blobs.attach(session, job_id=job.id)
            if submission.follows:
                following.share_files(session, job, submission.follows)
            session.refresh(job)
            return job, True


def refuse_early(db: Database, settings: Settings, owner: str, key: str | None) -> None:
    """Say 429 or 507 before a large body is read, unless the request may be a repeat."""
    with db.read() as session:
        if _with_key(session, owner, key) is None:
            require_room(session, settings, owner)


def admitted_columns(
    dataset: Dataset, options: JobOptions, settings: Settings, memory: int | None
) -> dict[str, Any]:
    """Return a job's stored `options` and `memory_bytes`. The largest worker has `memory` bytes."""
    if (limit := options.time_limit or settings.time_limit) > settings.time_limit:
        detail = f"time_limit may be at most {settings.time_limit:g} seconds on this server."
        raise Problem(422, "invalid_option", detail)
    job = admit(dataset, options, memory or settings.worker_memory_bytes)
    stored = job.options.model_dump() | {"time_limit": limit}
    return {"options": stored, "memory_bytes": job.memory_bytes}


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


def _with_key(session: Session, owner: str, key: str | None) -> Job | None:
    if key is None:
        return None
    return session.scalar(select(Job).filter_by(owner=owner, idempotency_key=key))


def earlier(session: Session, owner: str, key: str | None, fingerprint: str) -> Job | None:
    job = _with_key(session, owner, key)
    if job and job.fingerprint != fingerprint:
        raise key_reused()
    return job


def tag_columns(tags: TagOptions) -> dict[str, Any]:
    return {"user_metadata": tags.metadata, "webhook": tags.webhook}


def require_same(earlier: Announced, asked: dict[str, Any]) -> None:
    if any(getattr(earlier, name) != value for name, value in asked.items()):
        raise key_reused()


def key_reused() -> Problem:
    detail = "This Idempotency-Key was used for other data or options. Send a new key."
    return Problem(422, "idempotency_key_reused", detail)


def require_room(session: Session, settings: Settings, owner: str) -> None:
    """An experiment counts as one job, and so does an import."""
    usage.require_bytes(session, owner)
    units = func.count(func.coalesce(Job.experiment_id, Job.id).distinct())
    unfinished = select(units).where(Job.owner == owner, Job.status.in_(UNFINISHED))
    imports = select(func.count()).where(Import.owner == owner, Import.status.in_(UNFINISHED))
    count = session.scalar(select(unfinished.scalar_subquery() + imports.scalar_subquery()))
    if (count or 0) >= settings.max_unfinished_jobs:
        raise Problem(
            429,
            "too_many_jobs",
            f"You have {settings.max_unfinished_jobs} unfinished jobs, the most allowed "
            "(LADMAP_MAX_UNFINISHED_JOBS). Wait for one, or cancel some.",
            headers={"Retry-After": "5"},
        )
