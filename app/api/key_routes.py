"""Routes that tell a key of itself."""

from fastapi import APIRouter

from app.api.access import Owner
from app.api.service import ServiceDep
from app.store import events, usage
from ladmap._schema.keys import Usage, WebhookSecret

router = APIRouter(prefix="/v1", tags=["keys"])


@router.get("/usage")
def get_usage(service: ServiceDep, owner: Owner) -> Usage:
    """What this key stores and runs, and its limits."""
    return usage.describe(service.db, owner)


@router.get("/webhooks/secret")
def get_webhook_secret(service: ServiceDep, owner: Owner) -> WebhookSecret:
    """The secret with which to verify this key's webhooks. It never changes."""
    return WebhookSecret(secret=events.secret_of(service.db, owner))
