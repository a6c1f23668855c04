"""Routes for submitting, following and ending jobs."""

from typing import Annotated, Any

import structlog
from fastapi import APIRouter, Header, Query, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from app.api.access import Owner, OwnJob
from app.api.bodies import Body, read_body, with_upload
from app.api.openapi import JOB_BODY
from app.api.queries import JobsQuery, TraceQuery, WaitQuery
from app.api.service import Service, ServiceDep
from app.base.errors import Problem
from app.base.options import JobOptions, UploadOptions
from app.base.truth import TrueLabels
from app.readers.intake import read_labels
from app.readers.labels import in_sample_order, parse_labels
from app.readers.upload import Upload
from app.store import jobs, owned, submission
from app.store.tables import Dataset, Job
from ladmap._documents import UNFINISHED, JobDocument, JobPage, TraceItem, TracePage

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])
log = structlog.get_logger(__name__)

_KNOWN = [
    *JobOptions.model_fields,
    "true_labels",
    "dataset_id",
    "file",
    *UploadOptions.model_fields,
]


def _document(job: Job, response: Response | None = None) -> JobDocument:
    if response and job.status in UNFINISHED:
        response.headers["Retry-After"] = "1"
    error = {"code": job.error_code, "detail": job.error_detail} if job.error_code else None
    nested = {"progress": job, "error": error}
    plain = {name: getattr(job, name) for name in JobDocument.model_fields if name not in nested}
    return JobDocument.model_validate(plain | nested)


@router.post("", status_code=202, openapi_extra={"requestBody": JOB_BODY})
async def submit_job(
    request: Request,
    response: Response,
    service: ServiceDep,
    owner: Owner,
    idempotency_key: Annotated[str | None, Header(min_length=1, max_length=255)] = None,
) -> JobDocument:
    """Cluster a file or a stored dataset. A repeat with the same Idempotency-Key adds no job."""
    settings = service.settings
    await run_in_threadpool(submission.refuse_early, service.db, settings, owner, idempotency_key)
    async with read_body(request, settings.max_upload_bytes, raw_is_file=False) as body:
        job = await _submit(service, owner, body, idempotency_key)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return _document(job, response)


async def _submit(service: Service, owner: str, body: Body, key: str | None) -> Job:
    file, dataset_id, labels = body.take_file(), body.take("dataset_id"), body.take("true_labels")
    given, reading = body.options(JobOptions), body.options(UploadOptions)
    body.refuse_rest(_KNOWN)
    options = JobOptions.parse(given)

    def accept(source: Upload | Dataset) -> Job:
        truth = _true_labels(labels, source, service)
        request = submission.Submission(owner, source, options, truth, key)
        job, is_new = submission.submit(service.db, service.settings, request)
        if is_new:
            service.broker.wake_soon()
            log.info("job accepted", job_id=job.id, dataset_id=job.dataset_id, owner=owner)
        return job

    if file is not None and dataset_id is None:
        return await with_upload(service, file, UploadOptions.parse(reading), accept)
    if file is not None or not isinstance(dataset_id, str):
        detail = "Send either the multipart field `file` or a `dataset_id`, and not both."
        raise Problem(422, "file_required", detail)
    if reading:
        detail = f"{next(iter(reading))} belongs to the upload, and cannot go with dataset_id."
        raise Problem(422, "invalid_option", detail)
    return await run_in_threadpool(
        lambda: accept(owned.get(service.db, Dataset, owner, dataset_id))
    )


def _true_labels(given: Any, source: Upload | Dataset, service: Service) -> TrueLabels | None:
    if given is None:
        return None
    if isinstance(given, UploadFile):
        return read_labels(given.file, source.sample_shape, service.settings)
    return in_sample_order(parse_labels(given, source.n_samples), source.sample_shape)


@router.get("")
def list_jobs(query: Annotated[JobsQuery, Query()], service: ServiceDep, owner: Owner) -> JobPage:
    """Newest first."""
    size = query.page_size(service.settings)
    filters = {"status": query.status} if query.status else {}
    rows, cursor = owned.page(service.db, Job, owner, size, query.cursor, **filters)
    return JobPage(items=[_document(job) for job in rows], next_cursor=cursor)


@router.get("/{job_id}")
async def get_job(
    job: OwnJob, query: Annotated[WaitQuery, Query()], response: Response, service: ServiceDep
) -> JobDocument:
    if query.wait and job.status in UNFINISHED:
        await service.watcher.wait(job.id, query.wait)
        job = await run_in_threadpool(owned.get, service.db, Job, job.owner, job.id)
    return _document(job, response)


@router.post("/{job_id}/cancel")
def cancel_job(job_id: str, service: ServiceDep, owner: Owner) -> JobDocument:
    """Stop the job. It and its trace are kept."""
    return _document(jobs.cancel(service.db, owner, job_id))


@router.delete("/{job_id}", status_code=204)
def delete_job(job_id: str, service: ServiceDep, owner: Owner) -> None:
    """Remove the job, its result, and a file that came with it and has no other job."""
    jobs.delete(service.db, owner, job_id)


@router.get("/{job_id}/trace")
def get_trace(job: OwnJob, query: Annotated[TraceQuery, Query()], service: ServiceDep) -> TracePage:
    """One row an iteration, readable while the job runs."""
    size = query.page_size(service.settings, service.settings.max_page_size)
    rows = jobs.trace(service.db, job, query.after, size + 1)
    items = [TraceItem.model_validate(row) for row in rows[:size]]
    last = items[-1].iteration if items else query.after
    more = len(rows) > size or job.status in UNFINISHED
    return TracePage(items=items, next_after=last if more else None, attempt=job.attempts)
