"""Deadlines on PostgreSQL's answers. A frozen server enforces none of its own timeouts."""

import threading
import time
from typing import Any

import psycopg
from sqlalchemy import Engine, event
from sqlalchemy.exc import TimeoutError

# A request meets each at most once.
_ANSWER_SECONDS, _CONNECT_SECONDS = 4, 3
_BEHIND_A_PROBE_SECONDS = 0.2


class Deadlines:
    """Once one is `missed`, one request at a time tries again, and the others fail at once."""

    def __init__(self, engine: Engine) -> None:
        self.missed, self._engine, self._probing = False, engine, threading.Lock()
        deadlines = self

        class Connection(psycopg.Connection[Any]):
            def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
                started = time.monotonic()
                try:
                    return super().wait(gen, interval, timeout or _ANSWER_SECONDS)
                except Exception as error:
                    if time.monotonic() - started < _ANSWER_SECONDS:
                        raise
                    deadlines.missed = True
                    self.pgconn.finish()
                    raise psycopg.OperationalError("the database does not answer") from error

        def connect(_: Any, __: Any, arguments: Any, keywords: Any) -> Any:
            try:
                return Connection.connect(
                    *arguments, **keywords | {"connect_timeout": _CONNECT_SECONDS}
                )
            except psycopg.OperationalError as error:
                self.missed = isinstance(error, psycopg.errors.ConnectionTimeout)
                raise

        event.listen(engine, "do_connect", connect)

    def require_an_answer(self) -> None:
        if not self.missed:
            return
        if not self._probing.acquire(timeout=_BEHIND_A_PROBE_SECONDS):
            raise TimeoutError("the database does not answer")
        try:
            if self.missed:
                self._engine.connect().close()
                self.missed = False
        finally:
            self._probing.release()
