"""Routes for whoever runs the service. They need no key, and tell nothing of any one job."""

from collections.abc import Callable

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from app.api.service import ServiceDep
from app.base.errors import Problem
from app.store import workers
from ladmap._documents import Document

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
    """The database, the broker and a worker are there. If not, a 503 names what is down."""
    alive = _answer(lambda: workers.count_alive(service.db))
    checks = {
        "database": "down" if alive is None else "ok",
        "broker": "down" if _answer(service.broker.length) is None else "ok",
        "worker": "unknown" if alive is None else "ok" if alive else "down",
    }
    if down := [part for part, state in checks.items() if state == "down"]:
        detail = f"Not ready. Down: {', '.join(down)}."
        raise Problem(503, "not_ready", detail, headers={"Retry-After": "2"}, checks=checks)
    return Readiness(checks=checks)


def _answer(question: Callable[[], int]) -> int | None:
    try:
        return question()
    except Exception:  # Each driver has its own errors, and every one means "down".
        return None


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(service: ServiceDep) -> Response:
    """For Prometheus. While the database is frozen, the same text comes with a 503."""
    text = generate_latest(service.metrics.registry)
    status, headers = (503, {"Retry-After": "2"}) if service.db.is_frozen else (200, {})
    return Response(text, status, headers, CONTENT_TYPE_LATEST)
