"""Upkeep of the object store. Each is safe beside a running service, and may be killed."""

from collections.abc import Iterator
from itertools import islice

from sqlalchemy import Row, select, tuple_, update

from app.errors import Problem
from app.store import chunks
from app.store.database import Database
from app.store.objects import Objects
from app.store.tables import UNUSED, Blob, Chunk

_PAGE = 500
_ADOPTED = "adopted"


def places(db: Database, *, in_objects: bool) -> Iterator[Row[str, int]]:
    place = Chunk.blob_id, Chunk.position
    query = select(*place).where(
        Chunk.sha256.is_not(None) if in_objects else Chunk.sha256.is_(None)
    )
    # The objects of a blob that is being written or removed may not be there.
    query = query.join(Blob).where(~UNUSED) if in_objects else query
    last = "", 0
    while True:
        with db.read() as session:
            page = session.execute(query.where(tuple_(*place) > last).order_by(*place).limit(_PAGE))
            rows = page.all()
        if not rows:
            return
        yield from rows
        last = rows[-1].blob_id, rows[-1].position


def _contents(db: Database, wanted: Iterator[Row[str, int]]) -> Iterator[tuple[str, int, bytes]]:
    for blob_id, position in wanted:
        try:
            yield blob_id, position, chunks.read(db, blob_id, position)
        except Problem as problem:
            if problem.code != "not_found":  # Its owner has deleted it in the meantime.
                raise


def move_out(db: Database) -> Iterator[int]:
    """Yields the bytes of each chunk that has left the database."""
    (objects := chunks.require_own_store(db)).create(chunks.folder_of(db))
    for blob_id, position, data in _contents(db, places(db, in_objects=False)):
        objects.put(key := chunks.key_of(db, blob_id, position), data)
        emptying = update(Chunk).filter_by(blob_id=blob_id, position=position)
        with db.write() as session:
            moved = session.scalar(
                emptying.values(chunks.in_an_object(data)).returning(Chunk.blob_id)
            )
        if moved is None:
            objects.delete(key)
        yield len(data)


def copy_to(db: Database, target: Objects) -> Iterator[int]:
    """Yields the bytes of each object that the target lacked. Each is checked against its hash."""
    chunks.require_own_store(db)
    target.create(chunks.folder_of(db))
    there = set(target.keys(chunks.folder_of(db)))
    lacking = (x for x in places(db, in_objects=True) if chunks.key_of(db, *x) not in there)
    for blob_id, position, data in _contents(db, lacking):
        target.put(chunks.key_of(db, blob_id, position), data)
        yield len(data)


def remove_orphans(db: Database) -> int:
    """A blob's row is written before any of its objects, so an upload in flight has one."""
    objects, count = chunks.require_own_store(db), 0
    keys = objects.keys(chunks.folder_of(db))
    while page := list(islice(keys, _PAGE)):
        with db.read() as session:
            known = {
                *session.scalars(select(Blob.id).where(Blob.id.in_({*map(chunks.blob_of, page)})))
            }
        for key in page:
            if (blob_id := chunks.blob_of(key)) not in known and blob_id != _ADOPTED:
                objects.delete(key)
                count += 1
    return count


def adopt(db: Database) -> None:
    """Make a store the database's own, though it has none of its objects."""
    (objects := chunks.require_objects(db)).create(folder := chunks.folder_of(db))
    objects.put(f"{folder}/{_ADOPTED}", b"")
