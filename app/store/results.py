"""A succeeded job's summary and arrays."""

from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from app.base.arrays import npy_pieces, read_npy
from app.base.errors import Problem, not_found
from app.outputs.exports import npz_stream
from app.outputs.maps import require_grid
from app.store import blobs
from app.store.database import Database
from app.store.slimming import slim_arrays
from app.store.staging import Staging
from app.store.tables import Blob, Job, Result
from ladmap._documents import UNFINISHED
from ladmap._summary import Summary
from solver.base.linalg import Array
from solver.explain.predictor import Model, landmarks_of
from solver.graph.affinity import as_lines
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


def stage(staging: Staging, clustering: "Clustering") -> None:
    """Every array but `repaired`, which the caller streams, and those that are derived."""
    arrays, model = slim_arrays(clustering)
    for name, array in arrays.items():
        staging.add(name, partial(npy_pieces, array))
    staging.add("model", lambda: npz_stream({name: npy_pieces(x) for name, x in model.items()}))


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
    return Summary.model_validate(with_codes(result.summary))


def with_codes(summary: dict[str, Any]) -> dict[str, Any]:
    return {"warning_codes": [_code_of(text) for text in summary["warnings"]]} | summary


def _code_of(warning: str) -> str:
    return next((code for words, code in _UNCODED.items() if words in warning), "other")


def find_blob(db: Database, job: Job, name: str) -> Blob:
    blob = blobs.find(db, name, job_id=job.id)
    if blob is None:
        raise not_found("job")
    return blob


def load_array(db: Database, job: Job, name: str) -> Array:
    array = read_npy(blobs.open_blob(db, find_blob(db, job, name)))
    return array.astype(np.float64) if array.dtype == np.float32 else array


def _load_from_model(db: Database, job: Job, names: Collection[str] | None) -> dict[str, Array]:
    with np.load(blobs.open_blob(db, find_blob(db, job, "model"))) as stored:
        arrays = {name: stored[name] for name in stored if names is None or name in names}
    if "landmark_rows" in arrays:
        U = load_array(db, job, "U")[arrays.pop("landmark_rows")]
        arrays["landmarks"] = as_lines(U, load_array(db, job, "s")).rows
    return arrays


def load_model_arrays(db: Database, job: Job) -> dict[str, Array]:
    apart = ["bases", "offsets", *["factors"] * bool(blobs.find(db, "factors", job_id=job.id))]
    return _load_from_model(db, job, None) | {name: load_array(db, job, name) for name in apart}


def load_model(db: Database, job: Job) -> Model:
    return Model.from_arrays(load_model_arrays(db, job))


def load_landmarks(db: Database, job: Job) -> tuple[Points, Array]:
    """And their labels, without the parts of the model that grow with the features."""
    arrays = _load_from_model(db, job, {"landmarks", "landmark_rows", "landmark_labels", "view"})
    return landmarks_of(arrays), arrays["landmark_labels"]


def load_level_labels(db: Database, job: Job) -> Array:
    """A result that was stored without levels has its one."""
    name = "level_labels" if blobs.find(db, "level_labels", job_id=job.id) else "labels"
    return load_array(db, job, name).astype(np.int64).reshape(job.dataset.n_samples, -1)


def load_map(db: Database, job: Job) -> Array:
    return load_array(db, job, "labels").reshape(require_grid(job.dataset.grid))
