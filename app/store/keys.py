"""API keys. A key is 256 random bits, so a plain SHA-256 of it is safe to store."""

import hashlib
import secrets

from sqlalchemy import func, select, update

from app.errors import Problem
from app.store.database import Database, now
from app.store.tables import LOCAL_OWNER, ApiKey, Blob, DatasetRow, Event, Experiment, Import, Job
from ladmap._text import quoted


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def _unknown(key_id: str) -> Problem:
    return Problem(404, "not_found", f"No key has the id {quoted(key_id)}. See `ladmap keys list`.")


def create(
    db: Database, name: str, take_over: str | None = None, **limits: int | None
) -> tuple[str, str]:
    """The new key's id and its secret. It gets the datasets and jobs of the owner `take_over`."""
    key_id, secret = secrets.token_hex(6), "ladmap_" + secrets.token_urlsafe(32)
    with db.write(lock=take_over) as session:
        if take_over not in (None, LOCAL_OWNER) and session.get(ApiKey, take_over) is None:
            raise _unknown(str(take_over))
        session.add(ApiKey(id=key_id, name=name, digest=_digest(secret), **limits))
        for table in (DatasetRow, Job, Experiment, Import, Event) if take_over else ():
            session.execute(update(table).filter_by(owner=take_over).values(owner=key_id))
        if take_over:  # Or the old key's next upload could share what is now the new one's.
            theirs = Blob.digest.startswith(f"{take_over}:")
            digest = func.replace(Blob.digest, f"{take_over}:", f"{key_id}:")
            session.execute(update(Blob).where(theirs).values(digest=digest))
    return key_id, secret


def set_limits(db: Database, key_id: str, **limits: int | None) -> None:
    change = update(ApiKey).filter_by(id=key_id).values(limits)
    with db.write() as session:
        if not session.scalar(change.returning(ApiKey.id)):
            raise _unknown(key_id)


def name_of(db: Database, owner: str) -> str:
    with db.read() as session:
        name = session.scalar(select(ApiKey.name).filter_by(id=owner))
    return LOCAL_OWNER if name is None else name


def count_keyless_jobs(db: Database) -> int:
    """Return how many jobs were made before there were keys, and belong to none."""
    with db.read() as session:
        return session.scalar(select(func.count()).where(Job.owner == LOCAL_OWNER)) or 0


def list_all(db: Database) -> list[ApiKey]:
    with db.read() as session:
        return list(session.scalars(select(ApiKey).order_by(ApiKey.created_at)))


def revoke(db: Database, key_id: str) -> None:
    revocation = update(ApiKey).filter_by(id=key_id).returning(ApiKey.id)
    with db.write() as session:
        if not session.scalar(
            revocation.values(revoked_at=func.coalesce(ApiKey.revoked_at, now()))
        ):
            raise _unknown(key_id)


def required(db: Database) -> bool:
    """Revoked keys count, so that revoking the last one does not open the service."""
    with db.read() as session:
        return session.scalar(select(ApiKey.id).limit(1)) is not None


def owner_of(db: Database, secret: str) -> str | None:
    with db.read() as session:
        return session.scalar(select(ApiKey.id).filter_by(digest=_digest(secret), revoked_at=None))
