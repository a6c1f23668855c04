"""Stored uploads."""

import json

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.base.arrays import file_pieces, npy_pieces, read_npy
from app.base.errors import Problem, not_found
from app.base.matrices import MatrixFile
from app.readers.upload import Upload
from app.store import blobs, owned
from app.store.database import Database
from app.store.tables import Blob, Dataset, Job
from solver.base.linalg import Array


def stage(staging: blobs.Staging, upload: Upload) -> None:
    staging.add("matrix", file_pieces(upload.matrix.file))
    names, true_labels = upload.findings.names, upload.findings.true_labels
    if names is not None:
        staging.add("names", [json.dumps(names).encode()])
    if true_labels is not None:
        staging.add("true_labels", npy_pieces(true_labels))


def insert(
    session: Session, staging: blobs.Staging, owner: str, upload: Upload, *, with_job: bool
) -> Dataset:
    dataset = Dataset(owner=owner, came_with_job=with_job, **upload.description())
    session.add(dataset)
    session.flush()
    staging.attach(session, dataset_id=dataset.id)
    return dataset


def create(db: Database, owner: str, upload: Upload) -> Dataset:
    with blobs.Staging(db) as staging:
        stage(staging, upload)
        with db.write() as session:
            return insert(session, staging, owner, upload, with_job=False)


def count_jobs(session: Session, dataset: Dataset) -> int:
    return session.scalar(select(func.count()).where(Job.dataset_id == dataset.id)) or 0


def drop(session: Session, dataset: Dataset) -> list[str]:
    garbage = blobs.release(session, Blob.dataset_id == dataset.id)
    session.delete(dataset)
    return garbage


def delete(db: Database, owner: str, dataset_id: str) -> None:
    with db.write(lock=owner) as session:
        dataset = owned.fetch(session, Dataset, owner, dataset_id)
        if used_by := count_jobs(session, dataset):
            raise Problem(
                409, "dataset_in_use", f"{used_by} job(s) use this dataset. Delete them first."
            )
        garbage = drop(session, dataset)
    blobs.purge(db, Blob.id.in_(garbage))


def open_matrix(db: Database, dataset: Dataset) -> MatrixFile:
    blob = blobs.find(db, "matrix", dataset_id=dataset.id)
    if blob is None:
        raise not_found("dataset")
    return MatrixFile(blobs.open_blob(db, blob), dataset.sample_axes)


def load_names(db: Database, dataset: Dataset) -> list[str] | None:
    blob = blobs.find(db, "names", dataset_id=dataset.id)
    return json.load(blobs.open_blob(db, blob)) if blob else None


def load_true_labels(db: Database, job: Job) -> Array | None:
    """Those sent with the job, or else those that came in its dataset's file."""
    blob = blobs.find(db, "true_labels", job_id=job.id) or blobs.find(
        db, "true_labels", dataset_id=job.dataset_id
    )
    return read_npy(blobs.open_blob(db, blob)) if blob else None
