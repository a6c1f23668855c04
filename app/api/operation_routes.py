"""Routes for whoever runs the service. They need no key, and tell nothing of any one job."""

from collections.abc import Callable

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from sqlalchemy.exc import SQLAlchemyError

from app.api.service import ServiceDep
from app.errors import Problem
from app.store import chunks, workers
from app.store.database import Database, is_outage
from ladmap._schema.document import Document

router = APIRouter(tags=["operations"])


class Health(Document):
    status: str = "ok"


class Readiness(Health):
    checks: dict[str, str]


@router.get("/healthz")
async def health() -> Health:
    """The process is alive."""
    return Health()


@router.get("/readyz")
def readiness(service: ServiceDep) -> Readiness:
    """The database, the broker, a worker and any object store are there. A 503 says which not."""
    alive = _count_workers(service.db)
    checks = {
        "database": "down" if alive is None else "ok",
        "broker": _state_of(service.broker.length),
        "worker": "unknown" if alive is None else "ok" if alive else "down",
    }
    if (db := service.db).objects and alive is None:
        checks["storage"] = "unknown"
    elif db.objects:
        checks["storage"] = _state_of(
            lambda: chunks.require_own_store(db).check(chunks.folder_of(db))
        )
    if down := [part for part, state in checks.items() if state == "down"]:
        detail = f"Not ready. Down: {', '.join(down)}."
        raise Problem(503, "not_ready", detail, headers={"Retry-After": "2"}, checks=checks)
    return Readiness(checks=checks)


def _count_workers(db: Database) -> int | None:
    """Return the number of live workers, or None if the database is away or read-only."""
    try:
        return workers.count_alive(db) if db.takes_writes() else None
    except SQLAlchemyError as error:
        if not is_outage(error):
            raise
        return None


def _state_of(question: Callable[[], object]) -> str:
    try:
        question()
    except Exception:  # Each driver has its own errors, and every one means "down".
        return "down"
    return "ok"


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(service: ServiceDep) -> Response:
    """For Prometheus. While the database is frozen, the same text comes with a 503."""
    text = generate_latest(service.metrics.registry)
    status, headers = (503, {"Retry-After": "2"}) if service.db.is_frozen else (200, {})
    return Response(text, status, headers, CONTENT_TYPE_LATEST)
