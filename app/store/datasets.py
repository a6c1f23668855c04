"""Stored uploads."""

import json
import re
from functools import partial
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.base.arrays import file_pieces, npy_pieces, read_npy
from app.base.errors import Problem, not_found
from app.base.matrices import MatrixFile
from app.base.truth import TrueLabels
from app.readers.upload import Upload, about_of
from app.store import blobs, owned
from app.store.database import Database
from app.store.staging import Staging
from app.store.tables import Blob, Dataset, Job
from solver.base.about import About


def stage(staging: Staging, upload: Upload) -> None:
    staging.add("matrix", partial(file_pieces, upload.matrix.file))
    found = upload.findings
    for name in ("names", "feature_names", "reading", "annotations"):
        if value := getattr(found, name):
            stage_json(staging, name, value)
    stage_labels(staging, found.labels)
    stage_known(staging, found.known_labels)


def stage_labels(staging: Staging, labels: TrueLabels | None) -> None:
    if labels:
        staging.add("true_labels", partial(npy_pieces, labels.codes))
        stage_json(staging, "label_names", labels.names)


def stage_known(staging: Staging, known: dict[int, str] | None) -> None:
    if known is not None:
        stage_json(staging, "known_labels", list(known.items()))


def stage_json(staging: Staging, name: str, value: object) -> None:
    staging.add(name, lambda: [json.dumps(value).encode()])


def insert(
    session: Session, staging: Staging, owner: str, upload: Upload, *, with_job: bool
) -> Dataset:
    dataset = Dataset(owner=owner, came_with_job=with_job, **upload.description())
    session.add(dataset)
    session.flush()
    staging.attach(session, dataset_id=dataset.id)
    return dataset


def create(db: Database, owner: str, upload: Upload) -> Dataset:
    with Staging(db, owner) as staging:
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
    blobs.purge(db, garbage)


def open_matrix(db: Database, dataset: Dataset) -> MatrixFile:
    blob = blobs.find(db, "matrix", dataset_id=dataset.id)
    if blob is None:
        raise not_found("dataset")
    return MatrixFile(blobs.open_blob(db, blob), dataset.sample_axes)


def open_mended(db: Database, job: Job) -> MatrixFile:
    """With the upload's features."""
    if blob := blobs.find(db, "repaired", job_id=job.id):
        return MatrixFile(blobs.open_blob(db, blob), job.dataset.sample_axes)
    return open_matrix(db, job.dataset)


def open_solved(db: Database, job: Job) -> MatrixFile:
    """With the features that were solved, which for counts, distances and views are others."""
    if blob := blobs.find(db, "solved", job_id=job.id):
        return MatrixFile(blobs.open_blob(db, blob), [0])
    return open_mended(db, job)


def load_reading(db: Database, dataset: Dataset) -> dict[str, Any]:
    """Its `Findings.reading`, and what every release has put in its row and its warnings."""
    said = " ".join(dataset.warnings)
    reading: dict[str, Any] = {"variable": dataset.variable}
    reading["mark"] = "comma" if "commas as decimal marks" in said else None
    if dataset.format == "libsvm" and (first := re.search(r"Counted the features from (\d)", said)):
        reading["first_index"] = int(first[1])
    return reading | (_load_json(db, "reading", dataset_id=dataset.id) or {})


def load_about(db: Database, dataset: Dataset, batch: object, *, with_names: bool = False) -> About:
    """The annotations are loaded only if `batch` may name one."""
    annotations = isinstance(batch, str) and _load_json(db, "annotations", dataset_id=dataset.id)
    return about_of(
        dataset.sample_shape,
        load_names(db, dataset) if with_names else None,
        load_names(db, dataset, "feature_names"),
        load_reading(db, dataset),
        annotations or {},
    )


def load_names(db: Database, dataset: Dataset, which: str = "names") -> list[str] | None:
    """Of the samples, or `feature_names`."""
    return _load_json(db, which, dataset_id=dataset.id)


def _load_json(db: Database, name: str, **owner: str) -> Any:
    blob = blobs.find(db, name, **owner)
    return json.load(blobs.open_blob(db, blob)) if blob else None


def load_labels(db: Database, **owner: str) -> TrueLabels | None:
    if (blob := blobs.find(db, "true_labels", **owner)) is None:
        return None
    return TrueLabels(read_npy(blobs.open_blob(db, blob)), _load_json(db, "label_names", **owner))


def load_true_labels(db: Database, job: Job) -> TrueLabels | None:
    """Those sent with the job, or else those that came in its dataset's file."""
    return load_labels(db, job_id=job.id) or load_labels(db, dataset_id=job.dataset_id)


def load_known(db: Database, dataset_id: str, job_id: str | None = None) -> dict[int, str]:
    """Those sent with the job, or else those that came in its dataset's file."""
    own = _load_json(db, "known_labels", job_id=job_id) if job_id else None
    return dict(
        own if own is not None else _load_json(db, "known_labels", dataset_id=dataset_id) or {}
    )
