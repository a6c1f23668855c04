"""Routes for imports."""

from typing import Annotated

import structlog
from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.access import Owner
from app.api.bodies import IdempotencyKey, json_body, take_tags
from app.api.openapi import IMPORT_BODY
from app.api.queries import JobsQuery, WaitQuery
from app.api.service import ServiceDep
from app.errors import Problem
from app.store import documents, imports, keys, owned
from app.store.sources import Permission
from app.store.tables import Import
from ladmap._schema.imports import ImportDocument, ImportPage
from ladmap._schema.jobs import UNFINISHED
from ladmap._schema.options import TagOptions, UploadOptions

router = APIRouter(prefix="/v1/imports", tags=["datasets"])
log = structlog.get_logger(__name__)

_LONGEST_SOURCE = 4096


@router.post("", status_code=202, openapi_extra={"requestBody": IMPORT_BODY})
async def start_import(
    request: Request,
    response: Response,
    service: ServiceDep,
    owner: Owner,
    idempotency_key: IdempotencyKey = None,
) -> ImportDocument:
    """Have a worker make a dataset of a file, or of a folder of .npy or Parquet parts."""
    body = await json_body(request, 'Send JSON, as in {"source": "s3://bucket/folder"}.')
    source, given = body.take("source"), body.options(UploadOptions)
    tags = await take_tags(body, service, owner)
    body.refuse_rest(["source", *UploadOptions.model_fields, *TagOptions.model_fields])
    if not isinstance(source, str) or len(source) > _LONGEST_SOURCE:
        raise Problem(422, "invalid_option", "source must be an s3:// or file:// URL.")
    options = UploadOptions.parse(given).model_dump(exclude_unset=True)

    def accept() -> Import:
        db, settings = service.db, service.settings
        Permission(settings, keys.name_of(db, owner)).require(source)
        row, is_new = imports.submit(db, settings, owner, source, options, tags, idempotency_key)
        if is_new:
            service.broker.wake_soon()
            log.info("import accepted", import_id=row.id, owner=owner)
        return row

    row = await run_in_threadpool(accept)
    response.headers["Location"] = f"/v1/imports/{row.id}"
    return _answer(row, response)


def _answer(row: Import, response: Response) -> ImportDocument:
    if row.status in UNFINISHED:
        response.headers["Retry-After"] = "1"
    return documents.of_import(row)


@router.get("")
def list_imports(
    query: Annotated[JobsQuery, Query()], service: ServiceDep, owner: Owner
) -> ImportPage:
    """Newest first."""
    size = query.page_size(service.settings)
    where = [Import.status.in_(query.statuses)] if query.status else []
    rows, cursor = owned.page(service.db, Import, owner, size, query.cursor, *where)
    return ImportPage(items=[*map(documents.of_import, rows)], next_cursor=cursor)


@router.get("/{import_id}")
async def get_import(
    import_id: str,
    query: Annotated[WaitQuery, Query()],
    response: Response,
    service: ServiceDep,
    owner: Owner,
) -> ImportDocument:
    row = await run_in_threadpool(owned.get, service.db, Import, owner, import_id)
    if query.wait and row.status in UNFINISHED:
        await service.watcher.wait(row.id, query.wait)
        row = await run_in_threadpool(owned.get, service.db, Import, owner, import_id)
    return _answer(row, response)


@router.post("/{import_id}/cancel")
def cancel_import(import_id: str, service: ServiceDep, owner: Owner) -> ImportDocument:
    """Stop it. Nothing of what it has copied is kept."""
    return documents.of_import(imports.cancel(service.db, owner, import_id))


@router.delete("/{import_id}", status_code=204)
def delete_import(import_id: str, service: ServiceDep, owner: Owner) -> None:
    """Remove its record, and stop it if it is unfinished. A dataset that it has made stays."""
    imports.delete(service.db, owner, import_id)
