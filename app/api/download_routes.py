"""Routes that answer with a file."""

import io
import tempfile
from collections.abc import Iterable, Iterator

from anyio import to_thread
from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from app.api.openapi import download
from app.api.result_routes import SucceededJob, require_room
from app.api.service import ServiceDep
from app.base.arrays import file_pieces, npy_pieces, read_npy
from app.outputs import exports
from app.outputs.bundle import beside_the_arrays
from app.outputs.example import example
from app.store import datasets, downloads, jobs, results
from app.store.database import Database
from app.store.tables import Job
from ladmap._documents import ArrayName
from solver.base.linalg import Array

router = APIRouter(prefix="/v1", tags=["results"], default_response_class=StreamingResponse)

_BYTES = "application/octet-stream"


def _attachment(
    pieces: Iterable[bytes], name: str, size: int | None = None, media_type: str = _BYTES
) -> StreamingResponse:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    if size is not None:
        headers["Content-Length"] = str(size)
    return StreamingResponse(pieces, media_type=media_type, headers=headers)


def _beside_the_arrays(db: Database, job: Job, omitted: list[str]) -> dict[str, Array]:
    summary, trace = results.load_summary(db, job), jobs.trace(db, job, 0, 2**31 - 1)
    return beside_the_arrays(summary, trace, omitted)


@router.get("/jobs/{job_id}/arrays/{name}.npy", responses=download(_BYTES))
def get_array(job: SucceededJob, name: ArrayName, service: ServiceDep) -> StreamingResponse:
    """Z = U diag(s) V^T. E and `repaired` are laid out as the upload was."""
    array = downloads.open_array(service.db, job, name, service.settings.max_decoded_bytes)
    return _attachment(array.pieces(), f"{name}.npy", array.size)


@router.get("/jobs/{job_id}/labels.csv", responses=download("text/csv"))
def get_labels_csv(job: SucceededJob, service: ServiceDep) -> StreamingResponse:
    rows = exports.labels_csv(
        results.load_array(service.db, job, "labels"),
        results.load_array(service.db, job, "confidence"),
        results.load_array(service.db, job, "outlier_scores"),
        datasets.load_names(service.db, job.dataset),
    )
    return _attachment(rows, "labels.csv", media_type="text/csv")


@router.get("/jobs/{job_id}/result.npz", responses=download(_BYTES))
def get_result_npz(job: SucceededJob, service: ServiceDep) -> StreamingResponse:
    """Every array, the summary and the trace."""
    db = service.db
    arrays, omitted = downloads.open_all(db, job, service.settings.max_decoded_bytes)
    members = {name: array.pieces() for name, array in arrays.items()}
    members |= {name: npy_pieces(x) for name, x in _beside_the_arrays(db, job, omitted).items()}
    if names := datasets.load_names(db, job.dataset):
        members["names"] = exports.texts_npy(names)
    return _attachment(exports.npz_stream(members), "result.npz")


@router.get("/jobs/{job_id}/result.mat", responses=download(_BYTES))
async def get_result_mat(job: SucceededJob, service: ServiceDep) -> StreamingResponse:
    """As result.npz, for MATLAB and Octave. Labels count from 0 here too."""
    db, file = service.db, tempfile.TemporaryFile()  # noqa: SIM115 (It outlives this call.)

    def write() -> int:
        streams, omitted = downloads.open_all(db, job, service.settings.max_decoded_bytes)
        size = sum(each.size for each in streams.values())
        advice = "result.npz and the single arrays are streamed, at any size."
        require_room(size, service.settings.max_in_memory_bytes, "A .mat of this result", advice)
        arrays = {name: read_npy(io.BytesIO(b"".join(x.pieces()))) for name, x in streams.items()}
        names = datasets.load_names(db, job.dataset)
        exports.write_mat(file, _beside_the_arrays(db, job, omitted) | arrays, names)
        return file.tell()

    def send() -> Iterator[bytes]:
        with file:
            yield from file_pieces(file)

    size = await to_thread.run_sync(write, limiter=service.computing)
    return _attachment(send(), "result.mat", size)


@router.get("/example.npy", tags=["datasets"], responses=download(_BYTES))
def get_example() -> StreamingResponse:
    """A matrix to try: 480 samples from six subspaces, a fifth of them corrupted."""
    return _attachment(npy_pieces(example().X), "example.npy")
