"""Stored files: reading them a chunk at a time, and removing them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import call, itemgetter
from typing import IO, Any, TypeAlias

import structlog
from sqlalchemy import ColumnElement, delete, func, insert, select, update
from sqlalchemy.orm import Session

from app.errors import Problem
from app.store import chunks
from app.store.database import Database, now
from app.store.tables import UNUSED, Blob, Chunk, new_id
from solver.streams.named import Stream
from solver.streams.ranged import CHUNK_BYTES, ranged_file

# It makes a read, and may repeat that while the store is away.
Retry: TypeAlias = Callable[[Callable[[], Any]], Any]

_CHUNKS_A_DELETE, _BLOBS_A_DELETE = 8, 500
# An unowned blob that nobody has written to for this long was left by a process that died.
ABANDONED_SECONDS = 600

log = structlog.get_logger(__name__)


def release(session: Session, which: ColumnElement[bool]) -> list[str]:
    """Take blobs from their owners, for `purge` to remove after this transaction."""
    garbage = update(Blob).where(which).values(dataset_id=None, job_id=None, touched_at=0)
    return list(session.scalars(garbage.returning(Blob.id)))


def share(
    session: Session, which: ColumnElement[bool], job_id: str, rename: Callable[[str], str]
) -> None:
    """Give a job files that only point to those blobs."""
    pointers = [
        {"id": new_id(), "name": rename(x.name), "size": x.size, "content_id": x.content_id or x.id}
        for x in session.scalars(select(Blob).where(which))
    ]
    session.connection().execute(insert(Blob), [each | {"job_id": job_id} for each in pointers])


def purge(db: Database, ids: list[str]) -> None:
    """Remove those of the blobs that nothing uses, and then what only they pointed to."""
    for start in range(0, len(ids), _BLOBS_A_DELETE):
        _purge(db, Blob.id.in_(ids[start : start + _BLOBS_A_DELETE]))


def purge_abandoned(db: Database) -> None:
    with db.read() as session:
        stale = Blob.touched_at < now() - ABANDONED_SECONDS
        ids = list(session.scalars(select(Blob.id).where(stale, UNUSED)))
    purge(db, ids)


def _purge(db: Database, which: ColumnElement[bool]) -> None:
    with db.read() as session:
        if session.scalar(select(Blob.id).where(which, UNUSED).limit(1)) is None:
            return
    with db.write() as session:
        # Once they are locked, nothing new can point to them, and a second look sees all that does.
        unused = select(Blob.id).where(which, UNUSED).with_for_update(of=Blob, skip_locked=True)
        locked = Blob.id.in_(session.scalars(unused).all())
        doom = update(Blob).where(locked, UNUSED).values(digest=None, touched_at=0)
        doomed = session.execute(doom.returning(Blob.id, Blob.content_id)).all()
    ids, more = [each.id for each in doomed], bool(doomed)
    if not _delete_objects(db, ids):
        return  # The rows stay, for the sweep to try again.
    while more:
        with db.write() as session:
            if not (more := _delete_some_chunks(session, ids)):
                session.execute(delete(Blob).where(Blob.id.in_(ids)))
    purge(db, list({each.content_id for each in doomed if each.content_id}))


def _delete_objects(db: Database, ids: list[str]) -> bool:
    outside = select(Chunk.blob_id, Chunk.position).where(Chunk.sha256.is_not(None))
    with db.read() as session:
        places = session.execute(outside.where(Chunk.blob_id.in_(ids))).all()
    if places and db.objects and not db.objects.has_just_failed:
        try:
            objects = chunks.require_own_store(db)  # Another would say that all is gone.
            for place in places:
                objects.delete(chunks.key_of(db, *place))
            return True
        except Problem as problem:
            log.warning("objects not deleted", code=problem.code, error=problem.detail)
    return not places


def _delete_some_chunks(session: Session, ids: list[str]) -> bool:
    """So few that other writers need not wait long. False if no more than that are left."""
    sizes = select(Chunk.blob_id, Chunk.position, func.length(Chunk.data)).where(
        Chunk.blob_id.in_(ids)
    )
    keys, room = [], _CHUNKS_A_DELETE * CHUNK_BYTES
    for blob_id, position, size in session.execute(sizes.limit(2 * _BLOBS_A_DELETE)).all():
        keys.append((blob_id, position))
        if (room := room - max(size, _CHUNKS_A_DELETE * CHUNK_BYTES // _BLOBS_A_DELETE)) < 0:
            for each, group in groupby(keys, itemgetter(0)):
                positions = Chunk.position.in_([position for _, position in group])
                session.execute(delete(Chunk).where(Chunk.blob_id == each, positions))
            return True
    return False


@dataclass(frozen=True)
class BlobStream(Stream):
    db: Database
    blob: Blob
    retry: Retry

    def _chunk(self, position: int) -> bytes:
        holder = self.blob.content_id or self.blob.id
        return self.retry(partial(chunks.read, self.db, holder, position))

    @property
    def size(self) -> int:
        return self.blob.size

    def pieces(self) -> Iterable[bytes]:
        return self._seek(0)[1]

    def _seek(self, start: int) -> tuple[int, Iterable[bytes]]:
        positions = range(start // CHUNK_BYTES, -(-self.size // CHUNK_BYTES))
        return positions.start * CHUNK_BYTES, map(self._chunk, positions)

    def open(self) -> IO[bytes]:
        return ranged_file(lambda start, _: self._chunk(start // CHUNK_BYTES), self.size)


def stream_of(db: Database, blob_id: str, retry: Retry = call) -> BlobStream:
    def find() -> Blob | None:
        with db.read() as session:
            return session.get(Blob, blob_id)

    if (blob := retry(find)) is None:
        raise chunks.deleted()
    return BlobStream(db, blob, retry)


def streams_of(db: Database, retry: Retry = call, **owner: str) -> dict[str, Stream]:
    """Return every file of a job or of a dataset, by its name."""

    def find() -> list[Blob]:
        with db.read() as session:
            return list(session.scalars(select(Blob).filter_by(**owner)))

    return {blob.name: BlobStream(db, blob, retry) for blob in retry(find)}
