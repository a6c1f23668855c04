"""A file that never changes, as an answer with an ETag that can be resumed."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import structlog
from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from sqlalchemy.exc import SQLAlchemyError
from starlette.types import Send

from app.errors import Problem
from app.store.database import is_outage
from ladmap import __version__
from solver.streams.named import Stream

BYTES = "application/octet-stream"
_ONE_RANGE = re.compile(r"bytes=(?=.*[0-9])([0-9]{0,18})-([0-9]{0,18})")

log = structlog.get_logger(__name__)


class Download(StreamingResponse):
    """Once it has begun, it can tell of a fault only by breaking off, which the client sees."""

    async def stream_response(self, send: Send) -> None:
        try:
            await super().stream_response(send)
        except (Problem, SQLAlchemyError) as error:
            if not (isinstance(error, Problem) or is_outage(error)):
                raise
            log.warning("download broken off", error=str(error))


def _begun(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Read past any header now, while a store that fails can still be answered with an error."""
    pieces = iter(pieces)
    return chain(list(islice(pieces, 2)), pieces)


def saved_as(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


def attachment(
    request: Request, file: Stream, source: str, name: str, media_type: str = BYTES
) -> Response:
    """`source` is what the file is of. It blocks while it reads the start, or measures a Range."""
    etag = f'"{source}-{name}-{__version__}"'
    headers = {"ETag": etag, "Accept-Ranges": "bytes"}
    known = [
        each.strip().removeprefix("W/")
        for each in request.headers.get("if-none-match", "").split(",")
    ]
    if etag in known or known == ["*"]:
        return Response(status_code=304, headers=headers)
    headers |= saved_as(name)
    wanted = _ONE_RANGE.fullmatch(request.headers.get("range", "").strip())
    is_head = request.scope.get("is_head", False)
    backwards = wanted and wanted[1] and wanted[2] and int(wanted[1]) > int(wanted[2])
    if not wanted or backwards or is_head or request.headers.get("if-range", etag) != etag:
        headers |= {} if file.size is None else {"Content-Length": str(file.size)}
        return Download(() if is_head else _begun(file.pieces()), 200, headers, media_type)
    size = sum(map(len, file.pieces())) if file.size is None else file.size
    start = int(wanted[1]) if wanted[1] else max(0, size - int(wanted[2]))
    stop = min(size, int(wanted[2]) + 1) if wanted[1] and wanted[2] else size
    if start >= stop:
        detail = f"The range is outside the file, which has {size} bytes."
        raise Problem(
            416, "range_not_satisfiable", detail, headers={"Content-Range": f"bytes */{size}"}
        )
    headers |= {
        "Content-Range": f"bytes {start}-{stop - 1}/{size}",
        "Content-Length": str(stop - start),
    }
    return Download(_begun(file.between(start, stop)), 206, headers, media_type)
