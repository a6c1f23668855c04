"""Routes that answer with a file."""

import io
import tempfile
from collections.abc import Iterator
from functools import partial

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from app.api.openapi import download
from app.api.ranges import BYTES, attachment
from app.api.result_routes import SucceededJob, require_room
from app.api.service import ServiceDep
from app.base.arrays import Download, file_pieces, npy_pieces, read_npy
from app.outputs import exports
from app.outputs.bundle import beside_the_arrays
from app.outputs.example import example
from app.store import datasets, downloads, groupings, jobs, results
from app.store.database import Database
from app.store.tables import Job
from ladmap._documents import ArrayName
from solver.base.linalg import Array

router = APIRouter(prefix="/v1", tags=["results"], default_response_class=StreamingResponse)


def _figures(db: Database, job: Job, omitted: list[str]) -> dict[str, Array]:
    return beside_the_arrays(
        results.load_full_summary(db, job), jobs.trace(db, job, 0, 2**31 - 1), omitted
    )


@router.get("/jobs/{job_id}/arrays/{name}.npy", responses=download(BYTES))
def get_array(
    request: Request, job: SucceededJob, name: ArrayName, service: ServiceDep
) -> Response:
    """Z = U diag(s) V^T. E and `repaired` are laid out as the upload was."""
    array = downloads.open_array(service.db, job, name, service.settings.max_decoded_bytes)
    return attachment(request, array, job.id, f"{name}.npy")


@router.get("/jobs/{job_id}/labels.csv", responses=download("text/csv"))
def get_labels_csv(request: Request, job: SucceededJob, service: ServiceDep) -> Response:
    is_steered = job.parent_id or groupings.load_known(service.db, job)
    rows = partial(
        exports.labels_csv,
        results.load_array(service.db, job, "labels"),
        results.load_array(service.db, job, "confidence"),
        results.load_array(service.db, job, "outlier_scores"),
        datasets.load_names(service.db, job.dataset),
        results.load_summary(service.db, job).cluster_names if is_steered else None,
    )
    return attachment(request, Download(None, rows), job.id, "labels.csv", "text/csv")


@router.get("/jobs/{job_id}/result.npz", responses=download(BYTES))
def get_result_npz(request: Request, job: SucceededJob, service: ServiceDep) -> Response:
    """Every array, the summary and the trace."""
    arrays, omitted = downloads.open_all(service.db, job, service.settings.max_decoded_bytes)
    figures, names = (
        _figures(service.db, job, omitted),
        datasets.load_names(service.db, job.dataset),
    )

    def pieces() -> Iterator[bytes]:
        members = {name: array.pieces() for name, array in arrays.items()}
        members |= {name: npy_pieces(array) for name, array in figures.items()}
        return exports.npz_stream(members | ({"names": exports.texts_npy(names)} if names else {}))

    return attachment(request, Download(None, pieces), job.id, "result.npz")


@router.get("/jobs/{job_id}/result.mat", responses=download(BYTES))
async def get_result_mat(request: Request, job: SucceededJob, service: ServiceDep) -> Response:
    """As result.npz, for MATLAB and Octave. Labels count from 0 here too."""
    db = service.db

    def write() -> Response:
        streams, omitted = downloads.open_all(db, job, service.settings.max_decoded_bytes)
        size = sum(each.size or 0 for each in streams.values())
        advice = "result.npz and the single arrays are streamed, at any size."
        require_room(size, service.settings.max_in_memory_bytes, "A .mat of this result", advice)
        arrays = {name: read_npy(io.BytesIO(b"".join(x.pieces()))) for name, x in streams.items()}
        file = tempfile.TemporaryFile()  # noqa: SIM115 (It outlives this call.)
        exports.write_mat(
            file, _figures(db, job, omitted) | arrays, datasets.load_names(db, job.dataset)
        )
        return attachment(
            request, Download(file.tell(), partial(file_pieces, file)), job.id, "result.mat"
        )

    return await service.computing.run(write)


@router.get("/example.npy", tags=["datasets"], responses=download(BYTES))
def get_example(request: Request) -> Response:
    """A matrix to try: 480 samples from six subspaces, a fifth of them corrupted."""
    return attachment(
        request, Download(None, partial(npy_pieces, example().X)), "own", "example.npy"
    )
