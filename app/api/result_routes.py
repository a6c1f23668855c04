"""Routes for a succeeded job's result, predictions and pictures."""

import math
from typing import Annotated

from fastapi import APIRouter, Depends, Request

from app.api.access import OwnJob
from app.api.bodies import read_body, with_upload
from app.api.openapi import FILE_BODY
from app.api.service import ServiceDep
from app.base.errors import Problem, size_text
from app.readers.axes import Arrangement
from app.readers.upload import Upload, invalid_matrix
from app.store import datasets, results
from app.store.tables import Job
from ladmap._documents import Prediction
from ladmap._summary import ResultDocument
from solver.base.errors import InputError

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"])


async def _succeeded(job: OwnJob) -> Job:
    results.require_success(job)
    return job


SucceededJob = Annotated[Job, Depends(_succeeded)]


def require_room(size: int, limit: int, what: str, advice: str) -> None:
    if size > limit:
        raise Problem(
            413,
            "too_large",
            f"{what} would take {size_text(size)} of the API's memory, and the limit is "
            f"{size_text(limit)} (LADMAP_MAX_IN_MEMORY_BYTES). {advice}",
        )


@router.get("/result")
def get_result(job: SucceededJob, service: ServiceDep) -> ResultDocument:
    """409, with `job_status`, until the job has succeeded."""
    return ResultDocument(
        **dict(results.load_summary(service.db, job)),
        labels=results.load_array(service.db, job, "labels").tolist(),
        names=datasets.load_names(service.db, job.dataset),
    )


@router.post("/predict", openapi_extra={"requestBody": FILE_BODY})
async def predict(request: Request, job: SucceededJob, service: ServiceDep) -> Prediction:
    """Assign new samples to the job's clusters, with no new solve. Nothing is stored."""

    def assign(upload: Upload) -> Prediction:
        size = 12 * upload.n_stored if upload.n_stored is not None else 8 * math.prod(upload.shape)
        require_room(
            size,
            service.settings.max_in_memory_bytes,
            "The new samples",
            "Send them in several parts.",
        )
        try:
            labels, residuals = results.load_model(service.db, job).predict(upload.matrix.whole())
        except InputError as error:
            raise invalid_matrix(str(error)) from None
        return Prediction(
            labels=labels.tolist(), residuals=residuals.tolist(), warnings=upload.findings.warnings
        )

    async with read_body(request, service.settings.max_upload_bytes, raw_is_file=True) as body:
        like = Arrangement(job.dataset.shape, job.dataset.sample_axes)
        return await with_upload(service, *body.file_and_options(), assign, like)
