"""Finding and listing the rows of one owner."""

import re
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from app.errors import not_found
from app.store.database import Database
from app.store.tables import Owned

Row = TypeVar("Row", bound=Owned)


def fetch(session: Session, table: type[Row], owner: str, id: str, *, lock: bool = False) -> Row:
    """Another owner's row is as absent as one that never was."""
    query = select(table).where(table.id == id, table.owner == owner)
    query = query.with_for_update(of=table) if lock else query
    row = session.scalar(query) if re.fullmatch("[0-9a-f]{32}", id) else None
    if row is None:
        raise not_found(table.__tablename__.removesuffix("s"))
    return row


def get(db: Database, table: type[Row], owner: str, id: str) -> Row:
    with db.read() as session:
        return fetch(session, table, owner, id)


def page(
    db: Database,
    table: type[Row],
    owner: str,
    limit: int,
    cursor: str | None,
    *where: ColumnElement[bool],
    **filters: Any,
) -> tuple[list[Row], str | None]:
    """Newest first, with the cursor of the next page."""
    query = select(table).filter_by(owner=owner, **filters).order_by(table.serial.desc())
    query = query.where(*where)
    if cursor is not None:
        query = query.where(table.serial < int(cursor))
    with db.read() as session:
        rows = list(session.scalars(query.limit(limit + 1)))
    return rows[:limit], str(rows[limit - 1].serial) if len(rows) > limit else None
