"""Routes that answer with a file."""

import math
import tempfile
from functools import partial
from pathlib import PurePath
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from app.annotate import copy, rows
from app.annotate.added import not_annotatable
from app.api.access import OwnJob
from app.api.openapi import download
from app.api.ranges import BYTES, attachment, saved_as
from app.api.result_routes import OwnFit, require_room
from app.api.service import ServiceDep
from app.errors import Problem
from app.example import example
from app.exports import films, results
from app.exports.label_maps import require_grid
from app.exports.matlab import write_mat
from app.exports.report import page
from app.runtime.apart import Caps, Crashed, Killed
from ladmap._schema.results import ArrayName
from ladmap._text import size_text
from solver.streams.named import ArrayStream, FileStream, MadeStream
from solver.streams.npy import file_pieces

router = APIRouter(prefix="/v1", tags=["results"], default_response_class=StreamingResponse)


@router.get("/jobs/{job_id}/arrays/{name}.npy", responses=download(BYTES))
def get_array(
    request: Request, job_id: str, fit: OwnFit, name: ArrayName, service: ServiceDep
) -> Response:
    """Z = U diag(s) V^T. E, `repaired`, `low_rank` and `sparse` are laid out as the upload was."""
    if name == "label_map":
        require_grid(fit.dataset.grid)
    if fit.lacks(name) and name in ("low_rank", "sparse"):
        raise Problem(404, "not_found", f"Only a job with model=rpca has the array {name}.")
    if fit.lacks(name):
        raise Problem(404, "not_found", f"This job's Z is sparse, and has no {name}. Get Z.npz.")
    if (array := fit.array(name, limit := service.settings.max_decoded_bytes)) is None:
        size = size_text(8 * math.prod(fit.dataset.shape))
        advice = "follows from your matrix and Z" if name == "E" else "equals your matrix"
        advice = "is in the model file, in factors" if fit.model.completes else advice
        raise Problem(
            413,
            "too_large",
            f"{name} is dense, and would take {size}. The limit is {size_text(limit)} "
            f"(LADMAP_MAX_DECODED_BYTES). It {advice}.",
        )
    return attachment(request, array, job_id, f"{name}.npy")


@router.get("/jobs/{job_id}/arrays/Z.npz", responses=download(BYTES))
def get_sparse_z(request: Request, job_id: str, fit: OwnFit) -> Response:
    """The Z of a sparse model, for `scipy.sparse.load_npz`. Column i represents sample i."""
    if (Z := fit.sparse_z()) is None:
        detail = "Only ssc, ssc-l1 and ensc have a sparse Z. This one is U diag(s) V^T: get those."
        raise Problem(404, "not_found", detail)
    return attachment(request, Z, job_id, "Z.npz")


@router.get("/jobs/{job_id}/labels.csv", responses=download("text/csv"))
def get_labels_csv(request: Request, job: OwnJob, fit: OwnFit) -> Response:
    file = MadeStream(partial(results.labels_csv, results.Labelled.of(fit)))
    return attachment(request, file, job.id, "labels.csv", "text/csv")


@router.get("/jobs/{job_id}/markers.csv", responses=download("text/csv"))
async def get_markers_csv(
    request: Request, job_id: str, fit: OwnFit, service: ServiceDep
) -> Response:
    """Each feature's effect in each cluster, in standard deviations. It reads the whole matrix."""
    file = MadeStream(partial(results.markers_csv, fit))
    return await service.computing.run(
        lambda: attachment(request, file, job_id, "markers.csv", "text/csv")
    )


@router.get("/jobs/{job_id}/report.html", responses=download("text/html"))
async def get_report(job: OwnJob, fit: OwnFit, service: ServiceDep) -> Response:
    """One page for a colleague, which needs no server or network."""
    content = await service.computing.run(lambda: page.report(fit, job.dataset.name))
    headers = saved_as("report.html") | {"Content-Security-Policy": page.POLICY}
    return Response(content, headers=headers, media_type="text/html")


@router.get("/jobs/{job_id}/frames.{format}", responses=download(BYTES))
async def get_film(
    request: Request, job_id: str, fit: OwnFit, format: Literal["gif", "mp4"], service: ServiceDep
) -> Response:
    """For rpca, every frame beside its background and its foreground. An MP4 needs ffmpeg."""

    def write() -> Response:
        file = tempfile.TemporaryFile()  # noqa: SIM115 (It outlives this call.)
        films.WRITERS[format](fit, file)
        return attachment(request, FileStream(file), job_id, f"frames.{format}")

    return await service.computing.run(write)


@router.get("/jobs/{job_id}/annotated", responses=download(BYTES))
async def get_annotated(
    request: Request, job: OwnJob, fit: OwnFit, service: ServiceDep
) -> Response:
    """The uploaded table or .h5ad, with the clusters added. 409 unless rows are samples."""
    streams, format, settings = fit.dataset.streams, fit.dataset.format, service.settings
    if "original" not in streams:
        if format not in copy.FORMATS or not rows.has_rows(fit.dataset):
            raise not_annotatable(
                f"The clusters can be added only to a file of {copy.KINDS}, which was stored with "
                "the dataset. labels.csv has the same columns."
            )
        file = MadeStream(lambda: rows.rows_csv(fit.dataset, results.Labelled.of(fit)))
        return await service.computing.run(
            lambda: attachment(request, file, job.id, "annotated.csv", "text/csv")
        )
    own = PurePath(job.dataset.name).suffix.lower()

    def write() -> Response:
        options = streams["original_options"].json()
        original = copy.Original(streams["original"], format, options, settings.max_decoded_bytes)
        added = results.Labelled.of(fit), fit.layout() if format == "h5ad" else None
        file = tempfile.TemporaryFile()  # noqa: SIM115 (It outlives this call.)
        try:
            caps = Caps(settings.reader_memory_bytes, settings.time_limit)
            copy.write_apart(original, *added, file, caps)
        except (Killed, Crashed, MemoryError, TimeoutError) as error:
            raise not_annotatable(
                f"The copy could not be written ({type(error).__name__}), perhaps for want of "
                "memory (LADMAP_READER_MEMORY_BYTES). labels.csv has the same columns."
            ) from None
        suffixes = copy.suffixes_of(file, format)
        headers = saved_as(f"annotated{own if own in suffixes else suffixes[0]}")
        return StreamingResponse(file_pieces(file), headers=headers, media_type=BYTES)

    return await service.computing.run(write)


@router.get("/jobs/{job_id}/result.npz", responses=download(BYTES))
def get_result_npz(request: Request, job_id: str, fit: OwnFit, service: ServiceDep) -> Response:
    """Every array, the summary and the trace."""
    bundle = fit.bundle(service.settings.max_decoded_bytes)
    file = MadeStream(partial(results.npz, bundle, fit.dataset.names))
    return attachment(request, file, job_id, "result.npz")


@router.get("/jobs/{job_id}/result.mat", responses=download(BYTES))
async def get_result_mat(
    request: Request, job_id: str, fit: OwnFit, service: ServiceDep
) -> Response:
    """As result.npz, for MATLAB and Octave. Labels count from 0 here too."""

    def write() -> Response:
        bundle = fit.bundle(service.settings.max_decoded_bytes)
        size = sum(each.size or 0 for each in bundle.values())
        advice = "result.npz and the single arrays are streamed, at any size."
        require_room(size, service.settings.max_in_memory_bytes, "A .mat of this result", advice)
        file = tempfile.TemporaryFile()  # noqa: SIM115 (It outlives this call.)
        write_mat(file, bundle, fit.dataset.names)
        return attachment(request, FileStream(file), job_id, "result.mat")

    return await service.computing.run(write)


@router.get("/jobs/{job_id}/model.ladmap", responses=download(BYTES))
async def get_model_file(
    request: Request, job_id: str, fit: OwnFit, service: ServiceDep
) -> Response:
    """The model file, which `ladmap.load`, `ladmap predict` and `ladmap revise` read."""
    return await service.computing.run(
        lambda: attachment(request, fit.model_file(), job_id, "model.ladmap")
    )


@router.get("/example.npy", tags=["datasets"], responses=download(BYTES))
def get_example(request: Request) -> Response:
    """A matrix to try: 480 samples from six subspaces, a fifth of them corrupted."""
    return attachment(request, ArrayStream(example().X), "own", "example.npy")
