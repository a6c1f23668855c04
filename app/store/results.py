"""A succeeded job's summary and arrays."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from app.base.arrays import npy_pieces, read_npy
from app.base.errors import Problem, not_found
from app.outputs.exports import npz_stream
from app.outputs.maps import require_grid
from app.store import blobs, datasets, groupings
from app.store.database import Database
from app.store.slimming import slim_arrays
from app.store.staging import Staging
from app.store.tables import Blob, Job, Result
from ladmap._documents import UNFINISHED
from ladmap._summary import Summary
from solver.base.linalg import Array
from solver.base.partitions import narrowed
from solver.explain.predictor import subspace_arrays
from solver.steer.known import as_option

if TYPE_CHECKING:
    from solver.explain.clustering import Clustering
    from solver.explain.revision import Described

_SMALL_BYTES = 2**14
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
    groupings.stage_network(staging, clustering._material.network)
    if clustering._described.grouping.known:
        groupings.stage_steering(staging, clustering._described)


def stage_revision(staging: Staging, described: "Described", matrix_bytes: int) -> None:
    """Only what follows from its labels, and the subspaces only if they are small."""
    grouping, subspaces = described.grouping, subspace_arrays(described.model.subspaces)
    arrays = {
        "labels": narrowed(grouping.clusters.labels),
        "level_labels": narrowed(grouping.level_labels),
        "outlier_scores": described.outlier_scores.astype(np.float32),
        "confidence": described.confidence.astype(np.float32),
    }
    if subspaces["bases"].nbytes + subspaces["offsets"].nbytes < _SMALL_BYTES + matrix_bytes / 200:
        arrays |= {name: subspaces[name] for name in ("bases", "offsets")}
    for name, array in arrays.items():
        staging.add(name, partial(npy_pieces, array))
    groupings.stage_steering(staging, described)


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


def load_full_summary(db: Database, job: Job) -> Summary:
    """With the known labels among its options. They are stored apart, as they may be many."""
    summary = load_summary(db, job)
    if known := groupings.load_known(db, job):
        summary.options |= as_option(known, datasets.load_names(db, job.dataset))
    return summary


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
    return array.astype(widened(array.dtype), copy=False)


def widened(dtype: np.dtype[Any]) -> type:
    """An array may be stored in fewer bytes than it is served with."""
    return np.float64 if dtype.kind == "f" else np.int64


def load_level_labels(db: Database, job: Job, of: str = "") -> Array:
    """A result that was stored without levels has its one."""
    name = "level_labels" if blobs.find(db, f"{of}level_labels", job_id=job.id) else "labels"
    return load_array(db, job, of + name).reshape(job.dataset.n_samples, -1)


def load_map(db: Database, job: Job) -> Array:
    return load_array(db, job, "labels").reshape(require_grid(job.dataset.grid))
