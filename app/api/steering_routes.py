"""Routes for steering a result: the questions that it has, and revisions of it."""

import re
from typing import Annotated

import structlog
from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.bodies import IdempotencyKey, json_body, take_tags
from app.api.job_routes import accepted
from app.api.openapi import REVISION_BODY
from app.api.queries import QuestionsQuery
from app.api.result_routes import OwnFit, SucceededJob
from app.api.service import ServiceDep
from app.errors import Problem
from app.store import revisions
from ladmap._schema.jobs import JobDocument
from ladmap._schema.options import TagOptions
from ladmap._schema.results import Questions
from solver.fit import EDIT_FIELDS

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["steering"])
log = structlog.get_logger(__name__)


@router.get("/questions")
async def get_questions(
    fit: OwnFit, query: Annotated[QuestionsQuery, Query()], service: ServiceDep
) -> Questions:
    """The samples whose labels would help most. They differ from each other, and none is known."""
    return Questions(items=await service.computing.run(lambda: fit.questions(query.limit)))


@router.post("/revisions", status_code=202, openapi_extra={"requestBody": REVISION_BODY})
async def revise_job(
    request: Request,
    response: Response,
    job: SucceededJob,
    service: ServiceDep,
    idempotency_key: IdempotencyKey = None,
) -> JobDocument:
    """A new job with these edits, which solves nothing again. Clusters go by their names."""
    body = await json_body(request, 'Send the edits as JSON, as in {"names": {"0": "Alice"}}.')
    given = {name: body.values.pop(name, None) for name in EDIT_FIELDS}
    expected = body.take("if_current")
    tags = await take_tags(body, service, job.owner)
    body.refuse_rest([*EDIT_FIELDS, "if_current", *TagOptions.model_fields])
    if expected is not None and not re.fullmatch("[0-9a-f]{32}", expected := str(expected)):
        raise Problem(422, "invalid_option", "if_current must be a job's id.")
    revision, is_new = await run_in_threadpool(
        revisions.submit, service.db, service.settings, job, given, tags, idempotency_key, expected
    )
    if is_new:
        service.broker.wake_soon()
        log.info("revision accepted", job_id=revision.id, parent_id=job.id, owner=job.owner)
    return await accepted(service, revision, response)
