"""Every error, whoever raises it, leaves as an RFC 9457 document."""

from collections.abc import Iterator
from http import HTTPStatus
from typing import Any

import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from sqlalchemy.exc import SQLAlchemyError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match, Mount

from app.api.pages import web_page
from app.errors import Problem, is_disk_full, refusal, storage_full
from app.store.database import is_outage
from ladmap._errors import InputError
from ladmap._schema.document import Document
from ladmap._schema.options import explain
from ladmap._text import storable

MEDIA_TYPE = "application/problem+json"

log = structlog.get_logger(__name__)


class ProblemDocument(Document):
    type: str
    title: str
    status: int
    code: str
    """Stable, for programs."""
    detail: str
    """What went wrong and what to do, for people."""


RESPONSES: dict[int | str, dict[str, Any]] = {
    statuses: {
        "description": description,
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}},
    }
    for statuses, description in (("4XX", "Refused"), ("5XX", "Unavailable or out of space"))
}


def install(app: FastAPI) -> None:
    """Answer every error, and declare its document once, so that a generated client has one."""
    describe = app.openapi

    def openapi() -> dict[str, Any]:
        document = describe()
        document["components"]["schemas"]["ProblemDocument"] = ProblemDocument.model_json_schema()
        return document

    app.openapi = openapi  # type: ignore[method-assign]
    expected = Problem, InputError, RequestValidationError, HTTPException, ClientDisconnect
    for kind in (*expected, SQLAlchemyError, OSError, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    problem = _as_problem(error)
    is_browser = "text/html" in request.headers.get("accept", "")
    if problem.status == 404 and is_browser and not request.url.path.startswith("/v1/"):
        return web_page(404)
    if problem.status == 405:  # The router names only those of the first route that it met.
        problem.headers = {"Allow": ", ".join(_allowed_methods(request))}
    document = ProblemDocument(
        type="about:blank",
        title=HTTPStatus(problem.status).phrase,
        status=problem.status,
        code=problem.code,
        detail=storable(problem.detail),
    )
    content = document.model_dump() | problem.extra
    return JSONResponse(content, problem.status, problem.headers, MEDIA_TYPE)


def _allowed_methods(request: Request) -> list[str]:
    def is_routed(method: str) -> bool:
        scope = {"type": "http", "method": method, "path": request.scope["path"], "headers": []}
        routes = (route for route in request.app.routes if not isinstance(route, Mount))
        return any(route.matches(scope)[0] == Match.FULL for route in routes)

    found = [*filter(is_routed, ("GET", "POST", "DELETE"))] or [
        "GET"
    ]  # Static files have no route.
    return sorted(found + ["HEAD"] * ("GET" in found))


def _as_problem(error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case InputError():
            return refusal(error)
        case RequestValidationError():
            return Problem(422, "invalid_option", " ".join(_sentences(error)))
        case ClientDisconnect():
            return Problem(400, "upload_cut_off", "The upload was cut off. Nothing was stored.")
        case HTTPException():
            code = HTTPStatus(error.status_code).name.lower()
            detail = f"{error.detail.rstrip('.')}. /docs describes every route."
            return Problem(error.status_code, code, detail, headers=dict(error.headers or {}))
    if is_disk_full(error):
        log.error("disk full", error=str(error))
        return storage_full()
    if is_outage(error):
        log.warning("database unavailable", error=str(error))
        detail = "The database is unavailable. Try again in a few seconds."
        return Problem(503, "database_unavailable", detail, headers={"Retry-After": "2"})
    log.error("request crashed", exc_info=error)
    return Problem(500, "internal_error", "The server met an unexpected error. Its log has more.")


def _sentences(error: RequestValidationError) -> Iterator[str]:
    for each in error.errors()[:10]:
        if each["type"] == "extra_forbidden":
            yield f"Unknown option {each['loc'][-1]!r:.80}. /docs lists those of this route."
        else:
            yield explain([{**each, "loc": each["loc"][1:]}], [])
