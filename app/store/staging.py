"""Storing files. One that its owner has stored already is not stored again.

Each chunk is its own transaction, since one long SQLite write would starve every other writer.
Small files, up to one chunk between them, go in with their job and cost no commit of their own,
unless there is an object store. A chunk's row is written before its object.
"""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from sqlalchemy import insert, select, update
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from app.errors import Problem
from app.store import chunks, usage
from app.store.blobs import purge
from app.store.database import Database, now
from app.store.objects import Objects
from app.store.tables import Blob, Chunk, new_id
from solver.streams.named import Stream
from solver.streams.ranged import CHUNK_BYTES

# A smaller file is not worth the search for its like.
_SHARED_FROM_BYTES = 2**15
# A loose file that is no larger is not worth an object.
_LOOSE_ROW_BYTES = 2**18
_PUTS_AT_ONCE = 3


@dataclass(frozen=True)
class _File:
    """Its bytes are `held` here, or are the chunks of the staged blob `written`, or are shared."""

    name: str
    size: int
    digest: str | None
    held: bytes | None = None
    written: str | None = None


class Staging:
    """Files that become visible together in `attach`, or are removed on leaving the block."""

    def __init__(self, db: Database, owner: str, *, is_result: bool = False) -> None:
        """A result is kept even if it takes its owner past the limit on bytes."""
        self._db, self._owner, self._is_result = db, owner, is_result
        self._files: list[_File] = []
        self._ids: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(SQLAlchemyError):  # The sweep collects what an outage leaves.
            purge(self._db, self._ids)

    def add(self, streams: Mapping[str, Stream], check: Callable[[], None] = lambda: None) -> None:
        """`check` is called between pieces, and may raise to stop."""

        def checked(stream: Stream) -> Iterator[bytes]:
            for piece in stream.pieces():
                check()
                yield piece

        if self._db.objects and streams:
            chunks.require_own_store(self._db)
        for name, stream in streams.items():
            self._add(name, partial(checked, stream))

    def _add(self, name: str, pieces: Callable[[], Iterable[bytes]]) -> None:
        """`pieces` is called again if the file is large and new."""
        held = sum(len(file.held or b"") for file in self._files)
        room = max(CHUNK_BYTES - held, _SHARED_FROM_BYTES)
        hashed, size, start = hashlib.sha256(), 0, []
        for piece in pieces():
            hashed.update(piece)
            start += [piece] * ((size := size + len(piece)) < room)
        digest = f"{self._owner}:{hashed.hexdigest()}" if size >= _SHARED_FROM_BYTES else None
        if size < room and not self._db.objects:
            self._files.append(_File(name, size, digest, held=b"".join(start)))
        elif digest and (any(x.digest == digest for x in self._files) or self._hold_on_to(digest)):
            self._files.append(_File(name, size, digest))
        else:
            self._require_room(size)
            written = self._write(name, start if size < room else pieces())
            self._files.append(_File(name, size, digest, written=written))

    def add_read_once(self, name: str, pieces: Iterable[bytes], size: int) -> str:
        """Store a file that is too costly to read twice, and return its SHA-256."""
        hashed = hashlib.sha256()

        def through_the_hash() -> Iterator[bytes]:
            for piece in pieces:
                hashed.update(piece)
                yield piece

        self._require_room(size)
        if self._db.objects:
            chunks.require_own_store(self._db)
        written = self._write(name, through_the_hash())
        self._files.append(_File(name, size, f"{self._owner}:{hashed.hexdigest()}", None, written))
        return hashed.hexdigest()

    def _require_room(self, size: int) -> None:
        """Refuse before a file is written. `attach` has the last word."""
        if not self._is_result:
            staged = sum(file.size for file in self._files if file.written)
            with self._db.read() as session:
                usage.require_bytes(session, self._owner, staged + size)

    def _hold_on_to(self, digest: str) -> bool:
        """Point to the stored like of a file, so that it cannot be deleted before `attach`."""
        with self._db.write() as session:
            if content_id := _find_shared(session, digest):
                self._ids.append(new_id())
                session.execute(
                    insert(Blob).values(id=self._ids[-1], name="", size=0, content_id=content_id)
                )
        return content_id is not None

    def _write(self, name: str, pieces: Iterable[bytes]) -> str:
        self._ids.append(blob_id := new_id())
        _write_chunks(self._db, blob_id, name, pieces, self._db.objects, self._touch)
        return blob_id

    def _touch(self, session: Session) -> None:
        alive = update(Blob).where(Blob.id.in_(self._ids), Blob.touched_at > 0)
        if len(session.scalars(alive.values(touched_at=now()).returning(Blob.id)).all()) < len(
            self._ids
        ):
            raise Problem(503, "write_stalled", "Storing stalled for too long. Try again.")

    def attach(self, session: Session, **owner: str) -> None:
        """A file that another request has stored in the meantime is shared after all."""
        if self._ids:
            self._touch(session)
        rows: list[dict[str, Any]] = []
        held, holders = [], dict[str | None, str]()
        for file in self._files:
            row = {"id": new_id(), "name": file.name, "size": file.size}
            if file.digest and (
                shared := holders.get(file.digest) or _find_shared(session, file.digest)
            ):
                rows.append(row | {"content_id": shared, "digest": None})
            elif file.written:
                complete = update(Blob).filter_by(id=file.written)
                session.execute(complete.values(size=file.size, digest=file.digest, **owner))
                holders[file.digest] = file.written
            elif file.held is not None:
                rows.append(row | {"content_id": None, "digest": file.digest})
                held.append({"blob_id": row["id"], "position": 0, "data": file.held})
                holders[file.digest] = str(row["id"])
            else:
                raise Problem(503, "write_stalled", "The file changed owners meanwhile. Try again.")
        for table, values in ((Blob, [row | owner for row in rows]), (Chunk, held)):
            if values:
                session.connection().execute(insert(table), values)
        if self._files and not self._is_result:
            usage.require_bytes(session, self._owner)


def write_loose(db: Database, pieces: Iterable[bytes], size: int) -> str:
    """Store a file for other workers to read, and return its id. It belongs to nothing.

    The sweep collects it once it is released, or has long been left alone.
    """
    blob_id = new_id()

    def touch(session: Session) -> None:
        session.execute(update(Blob).filter_by(id=blob_id).values(touched_at=now(), size=size))

    _write_chunks(db, blob_id, "", pieces, db.objects if size > _LOOSE_ROW_BYTES else None, touch)
    return blob_id


def _write_chunks(
    db: Database,
    blob_id: str,
    name: str,
    pieces: Iterable[bytes],
    objects: Objects | None,
    touch: Callable[[Session], None],
) -> None:
    """A few objects are on their way while the next chunk is made."""
    with ThreadPoolExecutor(_PUTS_AT_ONCE) as putting:
        puts = deque[Future[None]]()
        for position, data in enumerate(_chunked(pieces)):
            content = chunks.in_an_object(data) if objects else {"data": data}
            with db.write() as session:
                if position == 0:
                    session.execute(insert(Blob).values(id=blob_id, name=name, size=0))
                touch(session)
                session.execute(insert(Chunk).values(blob_id=blob_id, position=position, **content))
            if objects:
                puts.append(putting.submit(objects.put, chunks.key_of(db, blob_id, position), data))
            if len(puts) == _PUTS_AT_ONCE:
                puts.popleft().result()
        for put in puts:
            put.result()


def _find_shared(session: Session, digest: str) -> str | None:
    """The lock keeps `purge` off it until this transaction has pointed to it."""
    query = select(Blob.id).filter_by(digest=digest).limit(1)
    return session.scalar(query.with_for_update(read=True, key_share=True))


def _chunked(pieces: Iterable[bytes]) -> Iterator[bytes]:
    pending = bytearray()
    for piece in pieces:
        pending += piece
        while len(pending) >= CHUNK_BYTES:
            yield bytes(pending[:CHUNK_BYTES])
            del pending[:CHUNK_BYTES]
    yield bytes(pending)
