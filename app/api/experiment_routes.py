"""Routes for experiments."""

from typing import Annotated

import structlog
from fastapi import APIRouter, Depends, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.access import Owner
from app.api.bodies import IdempotencyKey, read_body, take_tags
from app.api.openapi import EXPERIMENT_BODY, download
from app.api.queries import ExperimentQuery, JobsQuery
from app.api.ranges import saved_as
from app.api.service import ServiceDep
from app.errors import Problem
from app.exports.experiments import table_file
from app.store import documents, experiments, owned, tables
from ladmap._schema.experiments import Experiment, ExperimentPage
from ladmap._schema.jobs import UNFINISHED
from ladmap._schema.options import TagOptions

router = APIRouter(prefix="/v1/experiments", tags=["experiments"])
log = structlog.get_logger(__name__)


def _experiment(experiment_id: str, service: ServiceDep, owner: Owner) -> tables.Experiment:
    return owned.get(service.db, tables.Experiment, owner, experiment_id)


OwnExperiment = Annotated[tables.Experiment, Depends(_experiment)]


@router.post("", status_code=202, openapi_extra={"requestBody": EXPERIMENT_BODY})
async def submit_experiment(
    request: Request,
    response: Response,
    service: ServiceDep,
    owner: Owner,
    idempotency_key: IdempotencyKey = None,
) -> Experiment:
    """One job for each dataset and each combination of the options: all of them, or none."""
    async with read_body(request, service.settings.max_upload_bytes, raw_is_file=False) as body:
        ids, options = body.take("dataset_ids"), body.take("options")
        tags = await take_tags(body, service, owner)
        body.refuse_rest(["dataset_ids", "options", *TagOptions.model_fields])
    if not (isinstance(ids, list) and ids and all(isinstance(each, str) for each in ids)):
        raise Problem(422, "invalid_option", "Send JSON in which dataset_ids is a list of ids.")
    if not isinstance(options := {} if options is None else options, dict):
        raise Problem(422, "invalid_option", "options must be an object of job options.")

    def accept() -> Experiment:
        db, settings = service.db, service.settings
        made, n_new = experiments.submit(db, settings, owner, ids, options, tags, idempotency_key)
        if n_new:
            service.broker.wake_soon(n_new)
            log.info("experiment accepted", experiment_id=made.id, jobs=n_new, owner=owner)
        return experiments.describe(db, made)

    document = await run_in_threadpool(accept)
    response.headers["Location"] = f"/v1/experiments/{document.id}"
    return document


@router.get("")
def list_experiments(
    query: Annotated[JobsQuery, Query()], service: ServiceDep, owner: Owner
) -> ExperimentPage:
    """Newest first, and without their rows."""
    db, size = service.db, query.page_size(service.settings)
    where = [documents.EXPERIMENT_STATUS.in_(query.statuses)] if query.status else []
    found, cursor = owned.page(db, tables.Experiment, owner, size, query.cursor, *where)
    with db.read() as session:
        items = [documents.experiment_info(session, each) for each in found]
    return ExperimentPage(items=items, next_cursor=cursor)


@router.get("/{experiment_id}")
async def get_experiment(
    experiment: OwnExperiment,
    query: Annotated[ExperimentQuery, Query()],
    response: Response,
    service: ServiceDep,
) -> Experiment:
    if query.wait:
        await service.watcher.wait(experiment.id, query.wait)
    document = await run_in_threadpool(
        experiments.describe, service.db, experiment, with_rows=query.rows
    )
    if document.status in UNFINISHED:
        response.headers["Retry-After"] = "1"
    return document


@router.get("/{experiment_id}/table.csv", response_class=Response, responses=download("text/csv"))
def get_experiment_table(experiment: OwnExperiment, service: ServiceDep) -> Response:
    """The rows so far."""
    return _table(experiments.describe(service.db, experiment), ".csv", "text/csv")


@router.get("/{experiment_id}/table.tex", response_class=Response, responses=download("text/x-tex"))
def get_latex_table(experiment: OwnExperiment, service: ServiceDep) -> Response:
    """`over_seeds` as LaTeX, with settings in rows, datasets in columns and the best in bold."""
    return _table(experiments.describe(service.db, experiment), ".tex", "text/x-tex")


@router.get(
    "/{experiment_id}/table.md", response_class=Response, responses=download("text/markdown")
)
def get_markdown_table(experiment: OwnExperiment, service: ServiceDep) -> Response:
    """The same, as Markdown."""
    return _table(experiments.describe(service.db, experiment), ".md", "text/markdown")


def _table(experiment: Experiment, suffix: str, media_type: str) -> Response:
    headers = saved_as(f"table{suffix}")
    return Response(table_file(experiment, suffix), media_type=media_type, headers=headers)


@router.post("/{experiment_id}/cancel")
def cancel_experiment(experiment_id: str, service: ServiceDep, owner: Owner) -> Experiment:
    """Stop its unfinished jobs."""
    return experiments.describe(service.db, experiments.cancel(service.db, owner, experiment_id))


@router.delete("/{experiment_id}", status_code=204)
def delete_experiment(experiment_id: str, service: ServiceDep, owner: Owner) -> None:
    """Remove it and its jobs."""
    experiments.delete(service.db, owner, experiment_id)
