"""A job that follows an earlier one points to that one's files, and so outlives its deletion."""

from operator import call

from sqlalchemy.orm import Session

from app.store import blobs, owned
from app.store.database import Database
from app.store.tables import FOLLOWED, Blob, Job
from solver.dataset import Dataset
from solver.fit import Fit
from solver.streams.named import JsonStream, Stream

_OF_THE_JOB, _OF_THE_DATASET = f"{FOLLOWED}:job:", f"{FOLLOWED}:dataset:"


def streams_for(earlier: Fit) -> dict[str, Stream]:
    """Return what the earlier job keeps in rows, and so cannot be pointed to."""
    rows = {"dataset": earlier.dataset.description(), "summary": earlier.streams["summary"].json()}
    return {FOLLOWED: JsonStream(rows)}


def share_files(session: Session, job: Job, earlier_id: str) -> None:
    earlier = owned.fetch(session, Job, job.owner, earlier_id)
    blobs.share(session, Blob.job_id == earlier.id, job.id, lambda name: _OF_THE_JOB + name)
    of_dataset = Blob.dataset_id == earlier.dataset_id
    blobs.share(session, of_dataset, job.id, lambda name: _OF_THE_DATASET + name)


def open_followed(db: Database, job: Job, retry: blobs.Retry = call) -> Fit | None:
    if "follows" not in job.options:
        return None
    streams = blobs.streams_of(db, retry, job_id=job.id)

    def under(prefix: str) -> dict[str, Stream]:
        return {
            name.removeprefix(prefix): x for name, x in streams.items() if name.startswith(prefix)
        }

    rows = streams[FOLLOWED].json()
    dataset = Dataset(streams=under(_OF_THE_DATASET), **rows["dataset"])
    return Fit(dataset, under(_OF_THE_JOB) | {"summary": JsonStream(rows["summary"])})
