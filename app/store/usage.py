"""What a key uses, against its limits."""

from typing import Any

from sqlalchemy import ColumnElement, Select, func, select, union
from sqlalchemy.orm import Session

from app.errors import Problem
from app.store.database import Database
from app.store.tables import ApiKey, Blob, DatasetRow, Import, Job
from ladmap._schema.jobs import Status
from ladmap._schema.keys import Usage
from ladmap._text import size_text


def count_of(owner: Any, status: Status) -> ColumnElement[int]:
    """Count the owner's jobs and imports. `owner` may be a column of an enclosing query."""
    jobs, imports = (
        select(func.count())
        .where(table.owner == owner, table.status == status)
        .correlate_except(table)
        .scalar_subquery()
        for table in (Job, Import)
    )
    return jobs + imports


def keys_at_their_limit() -> Select[str]:
    """Select the keys that may start nothing more for now."""
    is_limited = ApiKey.max_running.is_not(None)
    return select(ApiKey.id).where(is_limited, ApiKey.max_running <= count_of(ApiKey.id, "running"))


def stored_bytes(session: Session, owner: str) -> int:
    files = select(func.coalesce(Blob.content_id, Blob.id), Blob.size)
    distinct = union(*(files.join(x).where(x.owner == owner) for x in (DatasetRow, Job))).subquery()
    return int(session.scalar(select(func.sum(distinct.c.size))) or 0)


def require_bytes(session: Session, owner: str, more: int = 0) -> None:
    """Refuse if the key is past its limit, or would be with so many `more` bytes."""
    limit = session.scalar(select(ApiKey.max_bytes).filter_by(id=owner))
    if limit is not None and (needed := stored_bytes(session, owner) + more) > limit:
        raise Problem(
            507,
            "quota_exceeded",
            f"This key may store {size_text(limit)}, and would have {size_text(needed)}. Nothing "
            "was stored. Delete jobs or datasets, or ask for `ladmap keys update --max-bytes`.",
        )


def describe(db: Database, owner: str) -> Usage:
    counts = select(count_of(owner, "running"), count_of(owner, "queued"))
    with db.read() as session:
        key, (running, queued) = session.get(ApiKey, owner), session.execute(counts).one()
        return Usage(
            bytes=stored_bytes(session, owner),
            max_bytes=key.max_bytes if key else None,
            running=running,
            max_running=key.max_running if key else None,
            queued=queued,
        )
