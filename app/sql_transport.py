"""Kombu's SQLAlchemy transport, made prompt enough for a laptop."""

from typing import Any

from kombu.transport import sqlalchemy as stock
from sqlalchemy import event

_POLL_SECONDS = 0.03


class Channel(stock.Channel):
    def _engine_from_config(self) -> Any:
        engine = super()._engine_from_config()
        if engine.dialect.name == "sqlite":
            # A lost message costs one sweep, so messages are not worth a wait for the disk.
            event.listen(engine, "connect", lambda db, _: db.execute("PRAGMA synchronous = OFF"))
        return engine

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        message = super()._get(queue)
        # The stock transport keeps delivered rows for ever.
        self.session.query(self.message_cls).filter_by(visible=False).delete()
        self.session.commit()
        return message


class Transport(stock.Transport):
    Channel = Channel
    polling_interval = _POLL_SECONDS

    def drain_events(self, connection: Any, timeout: Any = None) -> Any:  # type: ignore[override]
        # Celery acknowledges only between these calls, and takes no task until it has.
        return super().drain_events(connection, timeout=_POLL_SECONDS / 2)
