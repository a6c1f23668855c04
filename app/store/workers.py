"""Which workers there are, by their heartbeats."""

import socket

from sqlalchemy import delete, func, select, update

from app.store.database import Database, now
from app.store.tables import Worker

_ALIVE_SECONDS = 15
IS_ALIVE = Worker.seen_at > now() - _ALIVE_SECONDS
# A worker's memory still counts for this long, so that a restart refuses and fails nothing.
REMEMBERED_SECONDS = 900


def beat(db: Database, worker_id: str, memory_bytes: int) -> float:
    """Returns the database's time."""
    with db.write() as session:
        seen_at = session.execute(select(now())).scalar_one()
        session.merge(Worker(id=worker_id, memory_bytes=memory_bytes, seen_at=seen_at))
    return seen_at


def forget_absent(db: Database) -> None:
    with db.write() as session:
        session.execute(delete(Worker).where(Worker.seen_at < now() - REMEMBERED_SECONDS))


def sign_off(db: Database, worker_id: str) -> None:
    with db.write() as session:
        gone = now() - _ALIVE_SECONDS
        session.execute(update(Worker).filter_by(id=worker_id).values(seen_at=gone))


def id_prefix() -> str:
    return f"{socket.gethostname()}:"


def count_alive(db: Database, *, here: bool = False) -> int:
    alive = select(func.count()).where(IS_ALIVE)
    if here:
        alive = alive.where(Worker.id.startswith(id_prefix(), autoescape=True))
    with db.read() as session:
        return session.scalar(alive) or 0


def largest_memory(db: Database) -> int | None:
    with db.read() as session:
        return session.scalar(select(func.max(Worker.memory_bytes)))
