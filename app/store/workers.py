"""Which workers there are, by their heartbeats."""

import socket

from sqlalchemy import delete, func, select, update

from app.store.database import Database, now
from app.store.tables import Worker

_ALIVE_SECONDS = 15
# A worker's memory still counts for this long, so that a restart refuses and fails nothing.
REMEMBERED_SECONDS = 900


def beat(db: Database, worker_id: str, memory_bytes: int) -> None:
    with db.write() as session:
        session.merge(Worker(id=worker_id, memory_bytes=memory_bytes, seen_at=now()))
        session.execute(delete(Worker).where(Worker.seen_at < now() - REMEMBERED_SECONDS))


def sign_off(db: Database, worker_id: str) -> None:
    with db.write() as session:
        gone = now() - _ALIVE_SECONDS
        session.execute(update(Worker).filter_by(id=worker_id).values(seen_at=gone))


def id_prefix() -> str:
    return f"{socket.gethostname()}:"


def count_alive(db: Database, *, here: bool = False) -> int:
    alive = select(func.count()).where(Worker.seen_at > now() - _ALIVE_SECONDS)
    if here:
        alive = alive.where(Worker.id.startswith(id_prefix(), autoescape=True))
    with db.read() as session:
        return session.scalar(alive) or 0


def largest_memory(db: Database) -> int | None:
    with db.read() as session:
        return session.scalar(select(func.max(Worker.memory_bytes)))
