"""The outbox of webhooks. An event stays until its receiver has taken it, or for a day."""

import base64
import hmac

from sqlalchemy import delete, select, update

from app.store.database import Database, now
from app.store.tables import Event, Installation

_FIRST_PAUSE, _LONGEST_PAUSE, _DAY = 2, 3600, 86_400


def signing_key(db: Database, owner: str) -> bytes:
    """Each owner has its own, so that none can forge another's events."""
    with db.read() as session:
        root = session.scalars(select(Installation.secret)).one()
    return hmac.digest(root.encode(), owner.encode(), "sha256")


def secret_of(db: Database, owner: str) -> str:
    return "whsec_" + base64.b64encode(signing_key(db, owner)).decode()


def take_due(db: Database, seconds: float, but_for: list[str]) -> Event | None:
    """Take an event to send, `but_for` those URLs. If its sender dies, it is due again later."""
    due = select(Event).where(Event.due_at <= now(), Event.url.not_in(but_for))
    due = due.order_by(Event.due_at).limit(1)
    with db.read() as session:
        if session.scalar(due.with_only_columns(Event.id)) is None:
            return None
    with db.write() as session:
        if event := session.scalar(due.with_for_update(skip_locked=True)):
            event.attempts += 1
            session.execute(update(Event).filter_by(id=event.id).values(due_at=now() + seconds))
        return event


def forget(db: Database, event: Event) -> None:
    with db.write() as session:
        session.execute(delete(Event).filter_by(id=event.id))


def postpone(db: Database, event: Event) -> bool:
    """Each pause is twice the last. Return False if a day has passed, and the event is dropped."""
    pause = min(_FIRST_PAUSE * 2 ** (event.attempts - 1), _LONGEST_PAUSE)
    later = update(Event).where(Event.id == event.id, Event.created_at > now() - _DAY)
    with db.write() as session:
        if session.scalar(later.values(due_at=now() + pause).returning(Event.id)):
            return True
    forget(db, event)
    return False
