"""Files in the database, written and read a chunk at a time.

Each chunk is its own transaction, since one long SQLite write would starve every other writer.
Small files, up to one chunk between them, go in with their owner and cost no commit of their own.
"""

import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import chain
from typing import Any, Self

from sqlalchemy import ColumnElement, and_, delete, insert, select, update
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from app.base.errors import Problem
from app.store.database import Database, now
from app.store.tables import Blob, Chunk, new_id

CHUNK_BYTES = 4 * 2**20
_CHUNKS_A_DELETE = 8
# An unowned blob that nobody has written to for this long was left by a process that died.
ABANDONED_SECONDS = 600
_UNOWNED = and_(Blob.dataset_id.is_(None), Blob.job_id.is_(None))


def _chunked(pieces: Iterable[bytes]) -> Iterator[bytes]:
    pending = bytearray()
    for piece in pieces:
        pending += piece
        while len(pending) >= CHUNK_BYTES:
            yield bytes(pending[:CHUNK_BYTES])
            del pending[:CHUNK_BYTES]
    yield bytes(pending)


class Staging:
    """Blobs that become visible together in `attach`, or are removed on leaving the block."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._ids: list[str] = []
        self._held: dict[str, bytes] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._ids:
            with suppress(SQLAlchemyError):  # The sweep collects what an outage leaves.
                purge(self._db, Blob.id.in_(self._ids))

    def add(self, name: str, pieces: Iterable[bytes]) -> None:
        chunks = _chunked(pieces)
        first = next(chunks)
        if len(first) + sum(map(len, self._held.values())) < CHUNK_BYTES:
            self._held[name] = first
        else:
            self._write(name, chain([first], chunks))

    def _write(self, name: str, chunks: Iterable[bytes]) -> None:
        blob_id = new_id()
        self._ids.append(blob_id)
        size = 0
        for position, data in enumerate(chunks):
            size += len(data)
            with self._db.write() as session:
                if position == 0:
                    session.execute(insert(Blob).values(id=blob_id, name=name, size=size))
                else:
                    session.execute(update(Blob).filter_by(id=blob_id).values(size=size))
                    self._update_all(session, touched_at=now())
                session.execute(insert(Chunk).values(blob_id=blob_id, position=position, data=data))

    def attach(self, session: Session, **owner: str) -> None:
        if self._ids:
            self._update_all(session, **owner)
        if self._held:
            files = [(new_id(), name, data) for name, data in self._held.items()]
            session.execute(
                insert(Blob).values(**owner),
                [{"id": key, "name": name, "size": len(data)} for key, name, data in files],
            )
            session.execute(
                insert(Chunk),
                [{"blob_id": key, "position": 0, "data": data} for key, _, data in files],
            )

    def _update_all(self, session: Session, **values: Any) -> None:
        alive = update(Blob).where(Blob.id.in_(self._ids), Blob.touched_at > 0)
        if len(session.scalars(alive.values(values).returning(Blob.id)).all()) < len(self._ids):
            raise Problem(503, "write_stalled", "Storing stalled for too long. Try again.")


def release(session: Session, which: ColumnElement[bool]) -> list[str]:
    """Turn blobs into garbage, for `purge` to remove after this transaction."""
    garbage = update(Blob).where(which).values(dataset_id=None, job_id=None, touched_at=0)
    return list(session.scalars(garbage.returning(Blob.id)))


def purge(db: Database, which: ColumnElement[bool]) -> None:
    """Remove those of the blobs that nothing owns."""
    with db.read() as session:
        if session.scalar(select(Blob.id).where(which, _UNOWNED).limit(1)) is None:
            return
    with db.write() as session:
        ids = release(session, and_(which, _UNOWNED))
    for blob_id in ids:
        some = select(Chunk.position).filter_by(blob_id=blob_id).limit(_CHUNKS_A_DELETE)
        removal = delete(Chunk).where(Chunk.blob_id == blob_id, Chunk.position.in_(some))
        more = True
        while more:
            with db.write() as session:
                more = session.connection().execute(removal).rowcount == _CHUNKS_A_DELETE
                if not more:
                    session.execute(delete(Blob).filter_by(id=blob_id))


def purge_abandoned(db: Database) -> None:
    purge(db, Blob.touched_at < now() - ABANDONED_SECONDS)


def find(db: Database, name: str, **owner: str) -> Blob | None:
    with db.read() as session:
        return session.scalar(select(Blob).filter_by(name=name, **owner))


def _chunk(db: Database, blob: Blob, position: int) -> bytes:
    """No connection is held between chunks, so a slow download ties up nothing."""
    with db.read() as session:
        data = session.scalar(select(Chunk.data).filter_by(blob_id=blob.id, position=position))
    if data is None:
        raise Problem(404, "not_found", "The data was deleted while it was being read.")
    return data


def stream(db: Database, blob: Blob, start: int = 0) -> Iterator[bytes]:
    for position in range(start // CHUNK_BYTES, -(-blob.size // CHUNK_BYTES)):
        yield _chunk(db, blob, position)[max(0, start - position * CHUNK_BYTES) :]


class _Reader(io.RawIOBase):
    def __init__(self, db: Database, blob: Blob) -> None:
        self._size, self._offset = blob.size, 0
        # The three members of a sparse matrix are read side by side.
        self._chunk = lru_cache(3)(partial(_chunk, db, blob))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._offset = offset + (0, self._offset, self._size)[whence]
        return self._offset

    def readinto(self, buffer: Any) -> int:
        if self._offset >= self._size:
            return 0
        position, skipped = divmod(self._offset, CHUNK_BYTES)
        part = memoryview(self._chunk(position))[skipped : skipped + len(buffer)]
        buffer[: len(part)] = part
        self._offset += len(part)
        return len(part)


def open_blob(db: Database, blob: Blob) -> io.BufferedReader:
    return io.BufferedReader(_Reader(db, blob))
