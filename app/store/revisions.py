"""A revision: a job that shares its parent's files, and needs nothing else of it once accepted."""

import hashlib
import json
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from app.runtime.settings import Settings
from app.store import blobs, datasets, groupings, jobs, owned, results, submission
from app.store.database import Database
from app.store.groupings import OF_THE_PARENT
from app.store.staging import Staging
from app.store.tables import Blob, Job, new_id
from ladmap._documents import TraceItem
from ladmap._summary import Summary
from solver.lrr.trace import TraceRow
from solver.steer.edits import Edits
from solver.steer.grouping import Clusters

_SHARED = (
    *("U", "s", "V", "model", "factors", "network", "repaired", "solved"),
    *("true_labels", "label_names"),
)
_STARTED_FROM = ("labels", "level_labels", "outlier_scores", "steering")


@dataclass(frozen=True)
class Request:
    """The edits, with the parent's summary and trace."""

    edits: Edits
    summary: Summary
    trace: list[TraceRow]


def submit(
    db: Database, settings: Settings, parent: Job, given: dict[str, Any], key: str | None
) -> tuple[Job, bool]:
    """The job, and whether it is new. A repeat of an earlier request gets that request's job."""
    owner, summary = parent.owner, results.load_summary(db, parent)
    edits = Edits.parse(given, parent.dataset.n_samples, datasets.load_names(db, parent.dataset))
    asked = asdict(edits) | {"known": sorted(edits.known.items())}
    fingerprint = hashlib.sha256(
        json.dumps([parent.id, asked], sort_keys=True).encode()
    ).hexdigest()
    clusters = Clusters(results.load_array(db, parent, "labels"), summary.cluster_names)
    edits.check(clusters, groupings.load_known(db, parent), [x.n_clusters for x in summary.levels])
    trace = [TraceItem.model_validate(x).model_dump() for x in jobs.trace(db, parent, 0, 2**31 - 1)]
    request = {"edits": asked, "summary": summary.model_dump(), "trace": trace}
    with Staging(db, owner) as staging:
        datasets.stage_json(staging, "revision", request)
        with db.write(lock=owner) as session:
            if earlier := submission.earlier(session, owner, key, fingerprint):
                return earlier, False
            submission.require_room(session, settings, owner)
            job = Job(
                owner=owner,
                dataset=owned.fetch(session, Job, owner, parent.id).dataset,
                parent_id=parent.id,
                options=parent.options,
                memory_bytes=parent.memory_bytes,
                turn=_first_turn(session, owner),
                idempotency_key=key,
                fingerprint=fingerprint,
            )
            session.add(job)
            session.flush()
            staging.attach(session, job_id=job.id)
            _share_files(session, parent, job)
            session.refresh(job)
            return job, True


def _first_turn(session: Session, owner: str) -> int:
    """Someone is waiting for it, so it goes before all of theirs but earlier revisions."""
    head = session.scalar(
        select(Job).filter_by(status="queued", owner=owner).order_by(Job.turn).limit(1)
    )
    return 0 if head is None else head.turn - (head.parent_id is None)


def _share_files(session: Session, parent: Job, job: Job) -> None:
    names = {name: name for name in _SHARED} | {
        name: OF_THE_PARENT + name for name in _STARTED_FROM
    }
    files = session.scalars(select(Blob).where(Blob.job_id == parent.id, Blob.name.in_(names)))
    pointers = [
        {"id": new_id(), "name": names[x.name], "size": x.size, "content_id": x.content_id or x.id}
        for x in files
    ]
    session.connection().execute(insert(Blob), [each | {"job_id": job.id} for each in pointers])


def load_request(db: Database, job: Job) -> Request:
    stored = json.load(blobs.open_blob(db, results.find_blob(db, job, "revision")))
    edits = Edits(**stored["edits"] | {"known": dict(stored["edits"]["known"])})
    trace = [TraceRow(**row) for row in stored["trace"]]
    return Request(edits, Summary.model_validate(stored["summary"]), trace)
