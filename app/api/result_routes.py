"""Routes for a succeeded job's result."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response

from app.api.access import OwnJob
from app.api.queries import ResultQuery, SamplesQuery
from app.api.service import ServiceDep
from app.errors import Problem
from app.store import fits
from app.store.datasets import open_dataset
from app.store.tables import Job
from app.views import finding
from ladmap._schema.results import ResultDocument, SampleNames
from ladmap._text import size_text
from solver.fit import Fit

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"])


async def _succeeded(job: OwnJob) -> Job:
    fits.require_success(job)
    return job


def _fit(job: OwnJob, service: ServiceDep) -> Fit:
    return fits.open_fit(service.db, job)


SucceededJob = Annotated[Job, Depends(_succeeded)]
OwnFit = Annotated[Fit, Depends(_fit)]


def require_room(size: int, limit: int, what: str, advice: str) -> None:
    if size > limit:
        raise Problem(
            413,
            "too_large",
            f"{what} would take {size_text(size)} of memory, and the limit is "
            f"{size_text(limit)} (LADMAP_MAX_IN_MEMORY_BYTES). {advice}",
        )


@router.get("/result", response_model=ResultDocument)
def get_result(fit: OwnFit, query: Annotated[ResultQuery, Query()]) -> Response:
    """409, with `job_status`, until the job has succeeded."""
    document = ResultDocument(
        **dict(fit.summary), assigned=sorted(fit.pinned), given_names=fit.given_names
    )
    left_out: dict[str, Any] = {}
    if query.labels:
        document.labels, document.names = fit.labels.tolist(), fit.dataset.names
    else:
        has_list = isinstance(document.options.get("batch"), list)
        left_out = {"labels": True, "names": True, "options": {"batch"} if has_list else set()}
    return Response(document.model_dump_json(exclude=left_out), media_type="application/json")


@router.get("/samples")
async def list_samples(
    fit: OwnFit, query: Annotated[SamplesQuery, Query()], service: ServiceDep
) -> finding.SamplePage:
    """Find samples, and get them as they were sent, in their own order."""
    page = int(query.cursor or 0), query.page_size(service.settings)
    return await service.computing.run(lambda: finding.find(fit, query.q, query.cluster, *page))


@router.get("/names")
def get_names(job: OwnJob, service: ServiceDep) -> SampleNames:
    """The samples' names. They are the same for all jobs on a dataset."""
    return SampleNames(names=open_dataset(service.db, job.dataset).names)
