"""Routes for a succeeded job's result."""

from typing import Annotated

from fastapi import APIRouter, Depends

from app.api.access import OwnJob
from app.api.service import ServiceDep
from app.errors import Problem
from app.store import fits
from app.store.tables import Job
from ladmap._schema.results import ResultDocument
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


@router.get("/result")
def get_result(fit: OwnFit) -> ResultDocument:
    """409, with `job_status`, until the job has succeeded."""
    return ResultDocument(
        **dict(fit.summary),
        labels=fit.labels.tolist(),
        names=fit.dataset.names,
        assigned=sorted(fit.pinned),
        given_names=fit.given_names,
    )
