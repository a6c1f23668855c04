"""Kombu's SQLAlchemy transport, made prompt enough for a laptop."""

from functools import cached_property
from queue import Empty
from typing import Any

from kombu.transport import sqlalchemy as stock
from sqlalchemy import event

_POLL_SECONDS = 0.03


class Channel(stock.Channel):
    @cached_property
    def _found_empty(self) -> dict[str, int | None]:
        return {}

    def _engine_from_config(self) -> Any:
        engine = super()._engine_from_config()
        if engine.dialect.name == "sqlite":
            # A lost message costs one sweep, so messages are not worth a wait for the disk.
            event.listen(engine, "connect", lambda db, _: db.execute("PRAGMA synchronous = OFF"))
        return engine

    @cached_property
    def _onlooker(self) -> Any:
        """A connection that never writes, so that its data_version moves with every commit."""
        engine = self.session.bind
        return engine.raw_connection() if engine.dialect.name == "sqlite" else None

    def close(self) -> None:
        """The stock channel never gives its connections back to the pool."""
        try:
            super().close()
        finally:
            if onlooker := vars(self).pop("_onlooker", None):
                onlooker.close()
            if self._session is not None:
                self.session.close()

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        state = None
        if self._onlooker:  # A full look at every poll would keep an idle laptop busy.
            state = self._onlooker.execute("PRAGMA data_version").fetchone()[0]
            if state == self._found_empty.get(queue):
                raise Empty
        try:
            message = super()._get(queue)
        except Empty:
            self._found_empty[queue] = state
            raise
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
