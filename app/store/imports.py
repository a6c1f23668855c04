"""What an owner can do with an import. `worker/importing.py` makes the copy."""

from typing import Any

from sqlalchemy import select

from app.runtime.settings import Settings
from app.store import endings, owned, submission
from app.store.database import Database
from app.store.tables import Import
from ladmap._schema.options import TagOptions


def submit(
    db: Database,
    settings: Settings,
    owner: str,
    source: str,
    options: dict[str, Any],
    tags: TagOptions,
    key: str | None,
) -> tuple[Import, bool]:
    """The import, and whether it is new. A repeat of an earlier request gets that request's."""
    asked = {"source": source, "options": options} | submission.tag_columns(tags)
    with db.write(lock=owner) as session:
        repeated = select(Import).filter_by(owner=owner, idempotency_key=key)
        if key and (earlier := session.scalar(repeated)):
            submission.require_same(earlier, asked)
            return earlier, False
        submission.require_room(session, settings, owner)
        session.add(row := Import(owner=owner, idempotency_key=key, **asked))
    return row, True


def cancel(db: Database, owner: str, import_id: str) -> Import:
    with db.write() as session:
        row = owned.fetch(session, Import, owner, import_id, lock=True)
        endings.cancel(session, row)
        return row


def delete(db: Database, owner: str, import_id: str) -> None:
    with db.write() as session:
        session.delete(owned.fetch(session, Import, owner, import_id, lock=True))
