"""A succeeded job's summary and arrays."""

import io
from typing import TYPE_CHECKING, get_args

import numpy as np

from app.base.arrays import npy_pieces, read_npy
from app.base.errors import Problem, not_found
from app.store import blobs
from app.store.database import Database
from app.store.tables import Blob, Job, Result
from ladmap._documents import UNFINISHED, ArrayName
from ladmap._summary import Summary
from solver.base.linalg import Array
from solver.explain.predictor import Model

if TYPE_CHECKING:
    from solver.explain.clustering import Clustering

# Results of the first release were stored with sentences alone.
_UNCODED = {
    "Every sample is zero": "all_zero",
    "so small that Z = 0": "mu_too_small",
    "while Z was still 0": "stopped_at_zero",
    "Not converged": "not_converged",
    "of the samples are zero": "zero_samples",
    "clusters were asked for": "fewer_clusters",
    "union of subspaces": "not_subspaces",
    "looks transposed": "transposed",
    "too little in the data": "not_counted",
    "The evidence for": "unstable",
}


def stage(staging: blobs.Staging, clustering: "Clustering") -> None:
    """Every array but those as large as X, which the caller streams."""
    solution, model = clustering.solution, clustering._model.to_arrays()
    arrays: dict[ArrayName, Array] = {
        "labels": clustering.labels.astype(np.int64),
        "outlier_scores": clustering.outlier_scores,
        "confidence": clustering.confidence,
        "U": solution.U,
        "s": solution.s,
        "V": solution.V,
        "bases": model.pop("bases"),
        "offsets": model.pop("offsets"),
    }
    for name, array in arrays.items():
        staging.add(name, npy_pieces(array))
    archive = io.BytesIO()
    np.savez(archive, allow_pickle=False, **model)
    staging.add("model", [archive.getvalue()])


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


def load_summary(db: Database, job: Job) -> Summary:
    with db.read() as session:
        result = session.get(Result, job.id)
    if result is None:
        raise not_found("job")
    codes = {"warning_codes": [_code_of(text) for text in result.summary["warnings"]]}
    return Summary.model_validate(codes | result.summary)


def _code_of(warning: str) -> str:
    return next((code for words, code in _UNCODED.items() if words in warning), "other")


def find_blob(db: Database, job: Job, name: str) -> Blob:
    blob = blobs.find(db, name, job_id=job.id)
    if blob is None and name == "repaired":  # No entry was changed, so it was not stored again.
        blob = blobs.find(db, "matrix", dataset_id=job.dataset_id)
    if blob is None:
        raise not_found("job")
    return blob


def load_array(db: Database, job: Job, name: ArrayName) -> Array:
    return read_npy(blobs.open_blob(db, find_blob(db, job, name)))


def load_model(db: Database, job: Job) -> Model:
    archive = io.BytesIO(b"".join(blobs.stream(db, find_blob(db, job, "model"))))
    with np.load(archive) as arrays:
        bases, offsets = load_array(db, job, "bases"), load_array(db, job, "offsets")
        return Model.from_arrays({**arrays, "bases": bases, "offsets": offsets})


def own_arrays(db: Database, job: Job) -> list[ArrayName]:
    """All of them, less `repaired` where that is just the upload."""
    changed = blobs.find(db, "repaired", job_id=job.id) is not None
    return [name for name in get_args(ArrayName) if changed or name != "repaired"]
