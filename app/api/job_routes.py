"""Routes for submitting, following and ending jobs."""

from typing import Annotated, Any

import structlog
from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.access import Owner, OwnJob
from app.api.bodies import (
    Body,
    IdempotencyKey,
    known_labels_in,
    read_body,
    take_tags,
    true_labels_in,
    with_upload,
)
from app.api.openapi import JOB_BODY
from app.api.queries import DatasetJobsQuery, TraceQuery, WaitQuery
from app.api.service import Service, ServiceDep
from app.errors import Problem
from app.readers.upload import Upload
from app.store import documents, fits, jobs, owned, submission
from app.store.datasets import open_dataset
from app.store.tables import DatasetRow, Job
from ladmap._schema.jobs import UNFINISHED, JobDocument, JobPage, TracePage
from ladmap._schema.options import JobOptions, TagOptions, UploadOptions
from ladmap._schema.results import TraceRow
from solver.dataset import TrueLabels

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])
log = structlog.get_logger(__name__)

_KNOWN = [
    *JobOptions.model_fields,
    "true_labels",
    "known_labels",
    "labels_from",
    "follows",
    *TagOptions.model_fields,
    "dataset_id",
    "file",
    *UploadOptions.model_fields,
]


def _documents(service: Service, rows: list[Job]) -> list[JobDocument]:
    with service.db.read() as session:
        return documents.of_jobs(session, rows)


async def _answer(service: Service, job: Job, response: Response) -> JobDocument:
    if job.status in UNFINISHED:
        response.headers["Retry-After"] = "1"
    return (await run_in_threadpool(_documents, service, [job]))[0]


async def accepted(service: Service, job: Job, response: Response) -> JobDocument:
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return await _answer(service, job, response)


@router.post("", status_code=202, openapi_extra={"requestBody": JOB_BODY})
async def submit_job(
    request: Request,
    response: Response,
    service: ServiceDep,
    owner: Owner,
    idempotency_key: IdempotencyKey = None,
) -> JobDocument:
    """Cluster a file or a stored dataset. A repeat with the same Idempotency-Key adds no job."""
    settings = service.settings
    await run_in_threadpool(submission.refuse_early, service.db, settings, owner, idempotency_key)
    async with read_body(request, settings.max_upload_bytes, raw_is_file=False) as body:
        job = await _submit(service, owner, body, idempotency_key)
    return await accepted(service, job, response)


async def _submit(service: Service, owner: str, body: Body, key: str | None) -> Job:
    file, dataset_id, labels = body.take_file(), body.take("dataset_id"), body.take("true_labels")
    known, earlier = body.take("known_labels"), body.take("labels_from")
    given, reading = body.options(JobOptions), body.options(UploadOptions)
    follows, tags = body.take("follows"), await take_tags(body, service, owner)
    body.refuse_rest(_KNOWN)
    options = JobOptions.parse(given)

    def accept(source: Upload | DatasetRow) -> Job:
        dataset = (
            open_dataset(service.db, source) if isinstance(source, DatasetRow) else source.dataset
        )
        sent = true_labels_in(labels, dataset, service), known_labels_in(known, dataset, service)
        if earlier is not None:
            truth, answers = _labels_from(service, owner, str(earlier), source, dataset.n_samples)
            sent = sent[0] or truth, answers | (sent[1] or {})
        request = submission.Submission(
            owner, source, dataset, options, *sent, key, tags, follows and str(follows)
        )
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
        lambda: accept(owned.get(service.db, DatasetRow, owner, dataset_id))
    )


def _labels_from(
    service: Service, owner: str, job_id: str, source: Upload | DatasetRow, n_samples: int
) -> tuple[TrueLabels | None, dict[int, str]]:
    job = owned.get(service.db, Job, owner, job_id)
    if (job.dataset.sha256, job.dataset.n_samples) != (source.sha256, n_samples):
        raise Problem(422, "different_datasets", "labels_from names a job on other samples.")
    return fits.labels_of(service.db, job)


@router.get("")
def list_jobs(
    query: Annotated[DatasetJobsQuery, Query()], service: ServiceDep, owner: Owner
) -> JobPage:
    """Newest first."""
    size = query.page_size(service.settings)
    filters = query.model_dump(include={"dataset_id", "root_id"}, exclude_none=True)
    filters |= {} if query.current is None else {"is_current": query.current}
    where = [jobs.named_like(query.q)] if query.q else []
    where += [Job.status.in_(query.statuses)] if query.status else []
    rows, cursor = owned.page(service.db, Job, owner, size, query.cursor, *where, **filters)
    return JobPage(items=_documents(service, rows), next_cursor=cursor)


@router.get("/{job_id}")
async def get_job(
    job: OwnJob, query: Annotated[WaitQuery, Query()], response: Response, service: ServiceDep
) -> JobDocument:
    if query.wait and job.status in UNFINISHED:
        await service.watcher.wait(job.id, query.wait)
        job = await run_in_threadpool(owned.get, service.db, Job, job.owner, job.id)
    return await _answer(service, job, response)


@router.get("/{job_id}/options")
def get_given_options(job: OwnJob) -> dict[str, Any]:
    """The job's options without those that follow from the others, to start another job from."""
    own = JobOptions.model_fields.keys() - {"time_limit"}
    return JobOptions.parse(
        {x: job.options[x] for x in own & job.options.keys()}
    ).without_defaults()


@router.post("/{job_id}/cancel")
def cancel_job(job_id: str, service: ServiceDep, owner: Owner) -> JobDocument:
    """Stop the job. It and its trace are kept."""
    return _documents(service, [jobs.cancel(service.db, owner, job_id)])[0]


@router.post("/{job_id}/current")
def make_job_current(job: OwnJob, service: ServiceDep) -> JobDocument:
    """Make a job that has succeeded the current one of its family, as to undo or redo an edit."""
    fits.require_success(job)
    return _documents(service, [jobs.make_current(service.db, job.owner, job.id)])[0]


@router.delete("/{job_id}", status_code=204)
def delete_job(job_id: str, service: ServiceDep, owner: Owner, family: bool = False) -> None:
    """Remove the job, its result, and a file that came with it and has no other job.

    With `family`, every job with the same `root_id` goes.
    """
    jobs.delete(service.db, owner, job_id, family=family)


@router.get("/{job_id}/trace")
def get_trace(job: OwnJob, query: Annotated[TraceQuery, Query()], service: ServiceDep) -> TracePage:
    """One row an iteration, readable while the job runs."""
    size = query.page_size(service.settings, service.settings.max_page_size)
    rows = jobs.trace(service.db, job, query.after, size + 1)
    items = [TraceRow.model_validate(row) for row in rows[:size]]
    last = items[-1].iteration if items else query.after
    more = len(rows) > size or job.status in UNFINISHED
    return TracePage(items=items, next_after=last if more else None, attempt=job.attempts)
