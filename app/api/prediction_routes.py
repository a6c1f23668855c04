"""Routes for new samples."""

import hashlib
import math
import tempfile
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, TypeVar

import numpy as np
from fastapi import APIRouter, Path, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from app import prediction
from app.api.bodies import SMALL_BYTES, Body, read_body, take_samples, with_upload
from app.api.openapi import FILE_BODY, NAME_IN_QUERY, PREDICTION_BODY, download
from app.api.queries import PredictionQuery
from app.api.ranges import saved_as
from app.api.result_routes import SucceededJob, require_room
from app.api.service import Service, ServiceDep
from app.exports.results import Labelled, labels_csv
from app.readers.axes import Arrangement
from app.readers.json_samples import read_samples
from app.readers.upload import Upload, helper_killed, invalid_matrix
from app.runtime.apart import Caps, Killed
from app.store import datasets, fits
from app.store.tables import DatasetRow, Job
from app.views import samples as views
from app.views.previews import Preview
from ladmap._errors import InputError
from ladmap._schema.datasets import DatasetDocument
from ladmap._schema.results import Prediction
from solver.dataset import Dataset, subset
from solver.fit import NOVEL, Fit
from solver.streams.named import FileStream
from solver.streams.npy import file_pieces

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"])

T = TypeVar("T")

_FEW_SAMPLES, _SHOWN_AT_ONCE = 10_000, 100
_TAKES_A_FILE = {"requestBody": FILE_BODY, "parameters": NAME_IN_QUERY}


@router.post("/predict", response_model=Prediction, openapi_extra={"requestBody": PREDICTION_BODY})
async def predict(
    request: Request, job: SucceededJob, service: ServiceDep, current: bool = False
) -> Response:
    """Assign new samples to the job's clusters, with no new solve. Nothing is stored.

    With `current`, the clusters are those of the current job of its family.
    """
    async with read_body(request, service.settings.max_upload_bytes, raw_is_file=True) as body:
        samples = take_samples(request, body)
        if PredictionQuery.parse(body.options(PredictionQuery)).current and not job.is_current:
            job = await run_in_threadpool(fits.current_of, service.db, job)

        def of_file(fit: Fit, upload: Upload) -> Response:
            return _assign(service, job, fit, upload.dataset)

        def of_json() -> Response:
            fit = service.warm_fits.get(job)
            return _assign(
                service, job, fit, _checked(service, fit, read_samples(samples, fit.dataset))
            )

        if samples is None:
            return await _with_file(body, service, job, of_file)
        body.refuse_rest(["samples", "current"])
        is_small = int(request.headers.get("content-length", 0)) <= SMALL_BYTES
        return await (service.small_predictions if is_small else service.large_predictions).run(
            of_json
        )


@router.post(
    "/predict.csv",
    response_class=Response,
    responses=download("text/csv"),
    openapi_extra=_TAKES_A_FILE,
)
async def predict_as_csv(request: Request, job: SucceededJob, service: ServiceDep) -> Response:
    """As `predict` for a file, with a row for each new sample. Nothing is stored."""

    def write(fit: Fit, upload: Upload) -> Response:
        rows = labels_csv(
            Labelled.of_new(fit, upload.dataset, prediction.assign(fit, upload.dataset))
        )
        return Response(b"".join(rows), headers=saved_as("predict.csv"), media_type="text/csv")

    return await _with_sent_file(request, service, job, write)


@router.post("/pictures/new/{first}", tags=["pictures"], openapi_extra=_TAKES_A_FILE)
async def get_new_pictures(
    request: Request, job: SucceededJob, first: Annotated[int, Path(ge=0)], service: ServiceDep
) -> views.NamedPictures:
    """A hundred new samples from the index `first` on, as they were sent. Nothing is stored."""

    def show(fit: Fit, upload: Upload) -> views.NamedPictures:
        new, preview = upload.dataset, Preview.of(fit, None, None, by_column=False)
        if new.n_features != preview.n_features:
            preview = Preview(new.n_features, None)
        shown = range(first, min(first + _SHOWN_AT_ONCE, new.n_samples))
        return views.NamedPictures(items=[views.named(new, each, preview) for each in shown])

    return await _with_sent_file(request, service, job, show)


@router.post("/novel", status_code=201, openapi_extra=_TAKES_A_FILE)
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

    return DatasetDocument.model_validate(await _with_sent_file(request, service, job, store))


async def _with_sent_file(
    request: Request, service: Service, job: Job, use: Callable[[Fit, Upload], T]
) -> T:
    async with read_body(request, service.settings.max_upload_bytes, raw_is_file=True) as body:
        return await _with_file(body, service, job, use)


async def _with_file(body: Body, service: Service, job: Job, use: Callable[[Fit, Upload], T]) -> T:
    fit = await run_in_threadpool(service.warm_fits.get, job)

    def checked(upload: Upload) -> T:
        _checked(service, fit, upload.dataset)
        return use(fit, upload)

    like = await run_in_threadpool(Arrangement.of, fit)
    return await with_upload(service, *body.file_and_options(), checked, like)


def _checked(service: Service, fit: Fit, new: Dataset) -> Dataset:
    room, advice = service.settings.max_in_memory_bytes, "Send them in several parts."
    require_room(_size_of(new), room, "The new samples", advice)
    try:
        fit.feature_order(new)
    except InputError as error:
        raise invalid_matrix(str(error)) from None
    return new


def _size_of(new: Dataset) -> int:
    return 8 * math.prod(new.shape) if new.n_stored is None else 12 * new.n_stored


def _assign(service: Service, job: Job, fit: Fit, new: Dataset) -> Response:
    settings = service.settings
    # An encoder is loaded once in this process, and takes its samples a few at a time.
    is_small = _size_of(new) <= SMALL_BYTES and new.n_samples <= _FEW_SAMPLES
    is_in_a_file = isinstance(new.streams["matrix"], FileStream)
    if is_small or not is_in_a_file or new.has_texts or fit.stored_summary.encoder:
        answer = b"".join(prediction.assign(fit, new).as_json(job.id))
        return Response(answer, media_type="application/json")
    file = tempfile.TemporaryFile()  # noqa: SIM115 (It outlives this call.)
    try:
        prediction.write_apart(
            fit, new, job.id, file, Caps(settings.reader_memory_bytes, settings.time_limit)
        )
    except (Killed, MemoryError) as error:
        raise helper_killed(str(error) or "LADMAP_READER_MEMORY_BYTES") from None
    return StreamingResponse(file_pieces(file), media_type="application/json")
