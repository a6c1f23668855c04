"""Who is asking. This runs before any of a request's body is read."""

import ipaddress
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.api.service import ServiceDep
from app.errors import Problem
from app.runtime.settings import Settings
from app.store import keys, owned
from app.store.tables import LOCAL_OWNER, Job
from ladmap._text import quoted

_bearer = HTTPBearer(auto_error=False, description="Needed once `ladmap keys create` has been run.")


def _owner(
    request: Request,
    service: ServiceDep,
    credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
) -> str:
    if credentials and (owner := keys.owner_of(service.db, credentials.credentials)):
        return owner
    if keys.required(service.db):
        detail = "This service needs an API key, sent as `Authorization: Bearer KEY`."
        if credentials:
            detail = "The API key is unknown or revoked. `ladmap keys create` makes a new one."
        raise Problem(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})
    _refuse_foreign_pages(request, service.settings)
    return LOCAL_OWNER


def _refuse_foreign_pages(request: Request, settings: Settings) -> None:
    """A foreign page shows in Origin, or in Host if it has pointed its own name at this address."""
    host = request.headers.get("host", "").lower()
    allowed = {"localhost", *(name.strip() for name in settings.allowed_hosts.lower().split(","))}
    if not _is_own_name(host, allowed):
        raise Problem(
            403,
            "foreign_host",
            f"With no API keys, the service does not answer to the name {quoted(host)}. Create a "
            "key, or add the name to LADMAP_ALLOWED_HOSTS.",
        )
    origin = request.headers.get("origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        raise Problem(
            403,
            "foreign_origin",
            f"With no API keys, a page from {quoted(origin)} may not use this service.",
        )


def _is_own_name(host: str, allowed: set[str]) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname
        return name is not None and (name in allowed or bool(ipaddress.ip_address(name)))
    except ValueError:
        return False


Owner = Annotated[str, Depends(_owner)]


def _job(job_id: str, service: ServiceDep, owner: Owner) -> Job:
    return owned.get(service.db, Job, owner, job_id)


OwnJob = Annotated[Job, Depends(_job)]
