"""A succeeded job's summary and arrays."""

import io
from typing import TYPE_CHECKING

import numpy as np

from app.base.arrays import npy_pieces, read_npy
from app.base.errors import Problem, not_found
from app.outputs.bundle import small_arrays
from app.outputs.maps import require_grid
from app.store import blobs
from app.store.database import Database
from app.store.tables import Blob, Job, Result
from ladmap._documents import UNFINISHED, ArrayName
from ladmap._summary import Summary
from solver.base.linalg import Array
from solver.explain.predictor import Model, landmarks_of
from solver.graph.neighbours import Points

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
    """Every array but `repaired`, which the caller streams, and those that are derived."""
    model = clustering._model.to_arrays()
    del model["bases"], model["offsets"]
    arrays = small_arrays(clustering)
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
    if blob is None:
        raise not_found("job")
    return blob


def load_array(db: Database, job: Job, name: ArrayName) -> Array:
    return read_npy(blobs.open_blob(db, find_blob(db, job, name)))


def load_model(db: Database, job: Job) -> Model:
    with np.load(blobs.open_blob(db, find_blob(db, job, "model"))) as arrays:
        bases, offsets = load_array(db, job, "bases"), load_array(db, job, "offsets")
        return Model.from_arrays({**arrays, "bases": bases, "offsets": offsets})


def load_landmarks(db: Database, job: Job) -> tuple[Points, Array]:
    """And their labels, without the parts of the model that grow with the features."""
    with np.load(blobs.open_blob(db, find_blob(db, job, "model"))) as arrays:
        return landmarks_of(arrays), arrays["landmark_labels"]


def load_map(db: Database, job: Job) -> Array:
    return load_array(db, job, "labels").reshape(require_grid(job.dataset.grid))
