"""A revision: a job that shares its parent's files, and needs nothing else of it once accepted."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.runtime.settings import Settings
from app.store import blobs, families, owned, submission, workers
from app.store.blobs import Retry
from app.store.database import Database
from app.store.fits import OF_THE_PARENT, open_fit, open_job
from app.store.staging import Staging
from app.store.tables import Blob, Job
from ladmap._schema.options import TagOptions
from solver.fit import LABELLED, Edits, Fit
from solver.streams.named import JsonStream

# Of the files that follow from the parent's labels, a revision reads these and needs no others.
_STARTED_FROM = ("labels", "level_labels", "outlier_scores", "steering")


def submit(
    db: Database,
    settings: Settings,
    parent: Job,
    given: dict[str, Any],
    tags: TagOptions,
    key: str | None,
    if_current: str | None = None,
) -> tuple[Job, bool]:
    """The job, and whether it is new. A repeat of an earlier request gets that request's job."""
    owner, fit = parent.owner, open_fit(db, parent)
    edits = fit.edits(given)
    largest = workers.largest_memory(db) or settings.worker_memory_bytes
    # A revision holds the matrix once or twice, where its first job was allowed five times.
    memory = max(
        parent.memory_bytes,
        min(parent.memory_bytes // 2 + fit.admit(edits, largest), largest or 2**62),
    )
    asked = asdict(edits) | {"known": sorted(edits.known.items())}
    # A request that is repeated across an upgrade keeps its fingerprint.
    for name in ("assign", "release"):
        if not asked[name]:
            del asked[name]
    fingerprint = hashlib.sha256(
        json.dumps([parent.id, asked | tags.model_dump(exclude_none=True)], sort_keys=True).encode()
    ).hexdigest()
    request = {"edits": asked} | {name: fit.streams[name].json() for name in ("summary", "trace")}
    shared = {*fit.streams, "true_labels", "label_names"} - {*LABELLED}
    names = {name: name for name in shared} | {x: OF_THE_PARENT + x for x in _STARTED_FROM}
    with Staging(db, owner) as staging:
        staging.add({"revision": JsonStream(request)})
        with db.write(lock=owner) as session:
            if earlier := submission.earlier(session, owner, key, fingerprint):
                return earlier, False
            if if_current:
                families.require_unchanged(session, parent.root_id, if_current)
            submission.require_room(session, settings, owner)
            job = Job(
                owner=owner,
                dataset=owned.fetch(session, Job, owner, parent.id).dataset,
                parent_id=parent.id,
                root_id=parent.root_id,
                is_current=False,
                change=edits.in_words(),
                options={name: x for name, x in parent.options.items() if name != "follows"},
                memory_bytes=memory,
                turn=_first_turn(session, owner),
                idempotency_key=key,
                fingerprint=fingerprint,
                **submission.tag_columns(tags),
            )
            session.add(job)
            session.flush()
            staging.attach(session, job_id=job.id)
            files = (Blob.job_id == parent.id) & Blob.name.in_(names)
            blobs.share(session, files, job.id, names.__getitem__)
            session.refresh(job)
            return job, True


def _first_turn(session: Session, owner: str) -> int:
    """Someone is waiting for it, so it goes before all of theirs but earlier revisions."""
    head = session.scalar(
        select(Job).filter_by(status="queued", owner=owner).order_by(Job.turn).limit(1)
    )
    return 0 if head is None else head.turn - (head.parent_id is None)


def open_parent(db: Database, job: Job, retry: Retry) -> tuple[Fit, Edits]:
    """Return as much of the parent's fit as the revision needs, and the edits to make."""
    dataset, streams = open_job(db, job, retry)
    request = streams.pop("revision").json()
    streams = {name.removeprefix(OF_THE_PARENT): stream for name, stream in streams.items()}
    streams |= {name: JsonStream(request[name]) for name in ("summary", "trace")}
    edits = request["edits"] | {"known": dict(request["edits"]["known"])}
    return Fit(dataset, streams), Edits(**edits)
