"""Routes for a succeeded job's result, predictions and pictures."""

import math
import tempfile
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from app.api.access import OwnJob
from app.api.bodies import SMALL_BYTES, read_body, with_upload
from app.api.openapi import FILE_BODY
from app.api.service import Service, ServiceDep
from app.base.arrays import file_pieces
from app.base.errors import Problem, size_text
from app.outputs import prediction
from app.readers.axes import Arrangement
from app.readers.upload import Upload, helper_killed, invalid_matrix
from app.runtime.apart import Caps, Killed, run_apart
from app.store import datasets, models, results
from app.store.tables import Job
from ladmap._documents import Prediction
from ladmap._summary import ResultDocument
from solver.base.errors import InputError
from solver.explain.predictor import Model, check_width

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"])

_FEW_SAMPLES = 10_000


async def _succeeded(job: OwnJob) -> Job:
    results.require_success(job)
    return job


SucceededJob = Annotated[Job, Depends(_succeeded)]


def require_room(size: int, limit: int, what: str, advice: str) -> None:
    if size > limit:
        raise Problem(
            413,
            "too_large",
            f"{what} would take {size_text(size)} of memory, and the limit is "
            f"{size_text(limit)} (LADMAP_MAX_IN_MEMORY_BYTES). {advice}",
        )


@router.get("/result")
def get_result(job: SucceededJob, service: ServiceDep) -> ResultDocument:
    """409, with `job_status`, until the job has succeeded."""
    return ResultDocument(
        **dict(results.load_full_summary(service.db, job)),
        labels=results.load_array(service.db, job, "labels").tolist(),
        names=datasets.load_names(service.db, job.dataset),
    )


@router.post("/predict", response_model=Prediction, openapi_extra={"requestBody": FILE_BODY})
async def predict(request: Request, job: SucceededJob, service: ServiceDep) -> Response:
    """Assign new samples to the job's clusters, with no new solve. Nothing is stored."""
    reading = await run_in_threadpool(datasets.load_reading, service.db, job.dataset)
    like = Arrangement(job.dataset.shape, job.dataset.sample_axes, reading)
    async with read_body(request, service.settings.max_upload_bytes, raw_is_file=True) as body:
        return await with_upload(
            service, *body.file_and_options(), partial(_assign, service, job), like
        )


def _assign(service: Service, job: Job, upload: Upload) -> Response:
    db, settings, warnings = service.db, service.settings, upload.findings.warnings
    size = 8 * math.prod(upload.shape) if upload.n_stored is None else 12 * upload.n_stored
    require_room(
        size, settings.max_in_memory_bytes, "The new samples", "Send them in several parts."
    )
    given = upload.findings.feature_names
    fitted = given and datasets.load_names(db, job.dataset, "feature_names")
    try:
        order = prediction.feature_order(fitted, given, warnings)
        check_width(
            upload.n_samples, len(order) if order else upload.n_features, job.dataset.n_features
        )
    except InputError as error:
        raise invalid_matrix(str(error)) from None
    arrays, names = models.load_model_arrays(db, job), results.load_summary(db, job).cluster_names
    if size <= SMALL_BYTES and upload.n_samples <= _FEW_SAMPLES:
        pieces = prediction.predict(
            Model.from_arrays(arrays), upload.matrix, order, names, warnings
        )
        return Response(b"".join(pieces), media_type="application/json")
    answer = tempfile.TemporaryFile()  # noqa: SIM115 (It outlives this call.)
    request = {
        "sample_axes": upload.sample_axes,
        "order": order,
        "names": names,
        "warnings": warnings,
    }
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "model.npz"), allow_pickle=False, **arrays)
        caps = Caps(settings.reader_memory_bytes, settings.time_limit)
        try:
            run_apart(prediction.__name__, request, Path(folder), upload.matrix.file, answer, caps)
        except (Killed, MemoryError) as error:
            raise helper_killed(str(error) or "LADMAP_READER_MEMORY_BYTES") from None
    return StreamingResponse(file_pieces(answer), media_type="application/json")
