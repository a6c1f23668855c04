"""Which workers there are, by their heartbeats."""

import socket

from sqlalchemy import case, delete, func, select, update

from app.store.database import Database, now
from app.store.tables import Import, Job, Worker

_ALIVE_SECONDS = 15
IS_ALIVE = Worker.seen_at > now() - _ALIVE_SECONDS
# A worker's memory still counts for this long, so that a restart refuses and fails nothing.
REMEMBERED_SECONDS = 900


def seconds_between_beats(lease_seconds: float) -> float:
    return min(2.0, lease_seconds / 4)


def longest_pause(lease_seconds: float) -> float:
    """Heartbeats further apart than this were interrupted."""
    return seconds_between_beats(lease_seconds) + lease_seconds / 3


def beat(
    db: Database,
    worker_id: str,
    memory_bytes: int,
    lease_seconds: float,
    *,
    slots: int = 1,
    is_deaf: bool = False,
) -> float:
    """Returns the database's time. A worker that no job reaches does not count as alive.

    Running jobs get back any time in which no worker was heard, as in an outage or in sleep.
    """
    with db.write() as session:
        seen_at, last_heard = session.execute(select(now(), func.max(Worker.seen_at))).one()
        if (silence := seen_at - (last_heard or 0)) > longest_pause(lease_seconds):
            for table in (Job, Import):
                later, latest = table.lease_until + silence, now() + lease_seconds
                until = case((later < latest, later), else_=latest)
                session.execute(update(table).filter_by(status="running").values(lease_until=until))
        state = {"memory_bytes": memory_bytes, "slots": slots, "is_deaf": is_deaf}
        session.merge(Worker(id=worker_id, seen_at=seen_at, **state))
    return float(seen_at)


def forget_absent(db: Database) -> None:
    with db.write() as session:
        session.execute(delete(Worker).where(Worker.seen_at < now() - REMEMBERED_SECONDS))


def sign_off(db: Database, worker_id: str) -> None:
    with db.write() as session:
        gone = now() - _ALIVE_SECONDS
        session.execute(update(Worker).where(Worker.id == worker_id, IS_ALIVE).values(seen_at=gone))


def id_prefix() -> str:
    return f"{socket.gethostname()}:"


def count_alive(db: Database, *, here: bool = False) -> int:
    alive = select(func.count()).where(IS_ALIVE, ~Worker.is_deaf)
    if here:
        alive = alive.where(Worker.id.startswith(id_prefix(), autoescape=True))
    with db.read() as session:
        return session.scalar(alive) or 0


def count_slots(db: Database) -> int:
    """Return how many jobs the live workers can run at once."""
    with db.read() as session:
        return int(session.scalar(select(func.sum(Worker.slots)).where(IS_ALIVE)) or 0)


def largest_memory(db: Database) -> int | None:
    with db.read() as session:
        return session.scalar(select(func.max(Worker.memory_bytes)))
