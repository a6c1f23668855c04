"""Stored uploads."""

from operator import call

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.errors import Problem, not_found
from app.readers.upload import Upload
from app.store import blobs, owned
from app.store.database import Database
from app.store.staging import Staging
from app.store.tables import Blob, DatasetRow, Job
from solver.dataset import Dataset


def insert(
    session: Session, staging: Staging, owner: str, upload: Upload, *, with_job: bool
) -> DatasetRow:
    dataset = DatasetRow(owner=owner, came_with_job=with_job, **upload.description())
    session.add(dataset)
    session.flush()
    staging.attach(session, dataset_id=dataset.id)
    return dataset


def create(db: Database, owner: str, upload: Upload) -> DatasetRow:
    with Staging(db, owner) as staging:
        staging.add(upload.streams)
        with db.write(lock=owner) as session:
            return insert(session, staging, owner, upload, with_job=False)


def count_jobs(session: Session, dataset: DatasetRow) -> int:
    return session.scalar(select(func.count()).where(Job.dataset_id == dataset.id)) or 0


def drop(session: Session, dataset: DatasetRow) -> list[str]:
    garbage = blobs.release(session, Blob.dataset_id == dataset.id)
    session.delete(dataset)
    return garbage


def delete(db: Database, owner: str, dataset_id: str) -> None:
    with db.write(lock=owner) as session:
        dataset = owned.fetch(session, DatasetRow, owner, dataset_id)
        if used_by := count_jobs(session, dataset):
            raise Problem(
                409, "dataset_in_use", f"{used_by} job(s) use this dataset. Delete them first."
            )
        garbage = drop(session, dataset)
    blobs.purge(db, garbage)


def open_dataset(db: Database, row: DatasetRow, retry: blobs.Retry = call) -> Dataset:
    streams = blobs.streams_of(db, retry, dataset_id=row.id)
    if "matrix" not in streams:  # It has just been deleted.
        raise not_found("dataset")
    return Dataset.described_by(row, streams)
