"""Routes for new samples."""

import hashlib
import math
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from app import prediction
from app.api.bodies import SMALL_BYTES, read_body, with_upload
from app.api.openapi import FILE_BODY
from app.api.result_routes import SucceededJob, require_room
from app.api.service import Service, ServiceDep
from app.readers.axes import Arrangement
from app.readers.upload import Upload, helper_killed, invalid_matrix
from app.runtime.apart import Caps, Killed
from app.store import datasets, fits
from app.store.tables import DatasetRow, Job
from ladmap._errors import InputError
from ladmap._schema.datasets import DatasetDocument
from ladmap._schema.results import Prediction
from solver.dataset import Dataset, subset
from solver.fit import NOVEL, Fit
from solver.streams.npy import file_pieces

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"])

T = TypeVar("T")

_FEW_SAMPLES = 10_000


@router.post("/predict", response_model=Prediction, openapi_extra={"requestBody": FILE_BODY})
async def predict(request: Request, job: SucceededJob, service: ServiceDep) -> Response:
    """Assign new samples to the job's clusters, with no new solve. Nothing is stored."""
    return await _with_new_samples(request, service, job, partial(_assign, service))


@router.post("/novel", status_code=201, openapi_extra={"requestBody": FILE_BODY})
async def store_novel_samples(
    request: Request, job: SucceededJob, service: ServiceDep
) -> DatasetDocument:
    """Make a dataset of those new samples whose novelty is above 0.95, to cluster them apart."""

    def store(fit: Fit, upload: Upload) -> DatasetRow:
        novel = np.flatnonzero(prediction.assign(fit, upload.dataset).novelty > NOVEL)
        if len(novel) < 2:
            raise invalid_matrix("Fewer than two of the samples are novel: too few to cluster.")
        part = replace(
            upload,
            dataset=subset(upload.dataset, novel),
            name=f"{upload.name[:240]} (unusual)",
            sha256=hashlib.sha256(upload.sha256.encode() + novel.tobytes()).hexdigest(),
            original={},
        )
        return datasets.create(service.db, job.owner, part)

    return DatasetDocument.model_validate(await _with_new_samples(request, service, job, store))


async def _with_new_samples(
    request: Request, service: Service, job: Job, use: Callable[[Fit, Upload], T]
) -> T:
    fit = await run_in_threadpool(fits.fit_to_predict, service.db, job.id)

    def checked(upload: Upload) -> T:
        room, advice = service.settings.max_in_memory_bytes, "Send them in several parts."
        require_room(_size_of(upload.dataset), room, "The new samples", advice)
        try:
            fit.feature_order(upload.dataset)
        except InputError as error:
            raise invalid_matrix(str(error)) from None
        return use(fit, upload)

    like = await run_in_threadpool(Arrangement.of, fit)
    async with read_body(request, service.settings.max_upload_bytes, raw_is_file=True) as body:
        return await with_upload(service, *body.file_and_options(), checked, like)


def _size_of(new: Dataset) -> int:
    return 8 * math.prod(new.shape) if new.n_stored is None else 12 * new.n_stored


def _assign(service: Service, fit: Fit, upload: Upload) -> Response:
    settings, new = service.settings, upload.dataset
    # An encoder is loaded once in this process, and takes its samples a few at a time.
    is_small = _size_of(new) <= SMALL_BYTES and new.n_samples <= _FEW_SAMPLES
    if is_small or new.has_texts or fit.stored_summary.encoder:
        answer = b"".join(prediction.assign(fit, new).as_json())
        return Response(answer, media_type="application/json")
    file = tempfile.TemporaryFile()  # noqa: SIM115 (It outlives this call.)
    try:
        prediction.write_apart(
            fit, new, file, Caps(settings.reader_memory_bytes, settings.time_limit)
        )
    except (Killed, MemoryError) as error:
        raise helper_killed(str(error) or "LADMAP_READER_MEMORY_BYTES") from None
    return StreamingResponse(file_pieces(file), media_type="application/json")
