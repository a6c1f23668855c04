"""A chunk's bytes: in its row, or else in an object whose hash the row has."""

import hashlib
from functools import lru_cache

from sqlalchemy import select, update

from app.errors import Problem
from app.store.database import Database
from app.store.objects import Objects, unavailable
from app.store.tables import UNUSED, Blob, Chunk, Installation


def require_objects(db: Database) -> Objects:
    if db.objects is None:
        raise unavailable("LADMAP_STORAGE_URL is not set")
    return db.objects


@lru_cache(8)
def folder_of(db: Database) -> str:
    """Each database has its own, so that `prune` on the wrong one finds nothing to remove."""
    with db.read() as session:
        return session.scalars(select(Installation.id)).one()


def has_objects(db: Database) -> bool:
    """Return whether any file that is in use lies in an object store."""
    query = select(Chunk.blob_id).join(Blob).where(Chunk.sha256.is_not(None), ~UNUSED).limit(1)
    with db.read() as session:
        return session.scalar(query) is not None


def is_foreign(db: Database) -> bool:
    """Return whether the store has none of the objects that the database refers to."""
    # The last of them may be deleted between the first two questions.
    return has_objects(db) and not require_objects(db).has_any(folder_of(db)) and has_objects(db)


def require_own_store(db: Database) -> Objects:
    if is_foreign(db):
        raise unavailable(
            "it has none of this database's objects. Mount it, restore it, or correct "
            "LADMAP_STORAGE_URL. If they are lost for good, run `ladmap storage adopt`"
        )
    return require_objects(db)


def key_of(db: Database, blob_id: str, position: int) -> str:
    return f"{folder_of(db)}/{blob_id}.{position}"


def blob_of(key: str) -> str:
    return key.partition("/")[2].partition(".")[0]


def in_an_object(data: bytes) -> dict[str, bytes | str]:
    """What its row then holds."""
    return {"data": b"", "sha256": hashlib.sha256(data).hexdigest()}


def read(db: Database, blob_id: str, position: int) -> bytes:
    """No connection is held between chunks, so a slow download ties up nothing."""
    query = select(Chunk.data, Chunk.sha256).filter_by(blob_id=blob_id, position=position)
    with db.read() as session:
        row = session.execute(query).first()
    if row is None:
        raise deleted()
    if row.sha256 is None:
        return row.data
    data = require_objects(db).get(key := key_of(db, blob_id, position))
    if data is not None and hashlib.sha256(data).hexdigest() == row.sha256:
        return data
    if data is None and not _is_wanted(db, blob_id):
        raise deleted()
    require_own_store(db)
    fault = "is missing" if data is None else "does not match its hash"
    detail = f"The stored object {key} {fault}. Restore it from a backup, or upload the data again."
    _share_no_more(db, blob_id)
    raise Problem(500, "corrupt_object", detail)


def deleted() -> Problem:
    return Problem(404, "not_found", "The data was deleted while it was being read.")


def _is_wanted(db: Database, blob_id: str) -> bool:
    pointing = select(Blob.id).where((Blob.id == blob_id) | (Blob.content_id == blob_id))
    with db.read() as session:
        return session.scalar(pointing.where(Blob.touched_at > 0).limit(1)) is not None


def _share_no_more(db: Database, blob_id: str) -> None:
    """Forget the digest, or a new upload of the same file would only point to the damaged one."""
    with db.write() as session:
        session.execute(update(Blob).filter_by(id=blob_id).values(digest=None))
