"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Double, create_engine, event, func, make_url, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DBAPIError, OperationalError, TimeoutError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import Session
from sqlalchemy.sql.expression import FunctionElement

from app.errors import Problem
from app.runtime.settings import Settings
from app.store.objects import UNAVAILABLE, open_objects
from app.strict_json import storable_json, strict_json

_POSTGRES_ARGUMENTS = {
    "connect_timeout": 5,
    "prepare_threshold": None,  # PgBouncer hands each transaction to another session.
    "client_encoding": "utf8",  # A database in SQL_ASCII would give bytes.
    "tcp_user_timeout": 35_000,
    "keepalives_idle": 20,
    "keepalives_interval": 5,
    "keepalives_count": 3,
}
_READ_ONLY = "25006"
# SQLSTATE: connection, read-only, long idle, login, deadlock, resources, lock, shutdown, I/O.
_POSTGRES_OUTAGES = ("08", _READ_ONLY, "25P03", "28", "40", "53", "55P03", "57", "58")
_SQLITE_OUTAGES = {
    getattr(sqlite3, f"SQLITE_{name}")
    for name in ("BUSY", "LOCKED", "READONLY", "IOERR", "FULL", "CANTOPEN", "PROTOCOL", "NOMEM")
}
# The first with RETURNING.
_OLDEST_SQLITE = (3, 35)
# Seconds to wait for another process's lock.
_SQLITE_BUSY_SECONDS = 30


class now(FunctionElement[float]):
    """Seconds since 1970 by the database's clock, so that machines need not agree on the time."""

    type = Double()
    inherit_cache = True


@compiles(now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(now, "postgresql")
def _postgres_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


def upsert(session: Session, table: Any) -> postgresql.Insert | sqlite.Insert:
    """Return an INSERT that can be told what to do on a conflict."""
    is_sqlite = session.get_bind().dialect.name == "sqlite"
    return sqlite.insert(table) if is_sqlite else postgresql.insert(table)


def database_url(settings: Settings) -> URL:
    if settings.database_url is None:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        return URL.create("sqlite", database=str(settings.data_dir / "ladmap.db"))
    url = make_url(settings.database_url)
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database:
        return url.set(database=str(Path(url.database).resolve()))
    return url


def is_outage(error: BaseException) -> bool:
    """Return whether trying again later could work."""
    if isinstance(error, Problem):
        return error.code in ("write_stalled", UNAVAILABLE)
    if not isinstance(error, DBAPIError):
        return isinstance(error, TimeoutError)
    if (code := getattr(error.orig, "sqlite_errorcode", None)) is not None:
        return code & 0xFF in _SQLITE_OUTAGES
    if state := getattr(error.orig, "sqlstate", None):
        return error.connection_invalidated or state.startswith(_POSTGRES_OUTAGES)
    return error.connection_invalidated or isinstance(error, OperationalError)


class Database:
    def __init__(self, settings: Settings, *, fails_fast: bool = False) -> None:
        """With `fails_fast`, as in the API, it gives up on a silent PostgreSQL within seconds."""
        url = database_url(settings)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        if self.is_sqlite:
            _require_recent_sqlite()
        self.objects = open_objects(settings.storage_url) if settings.storage_url else None
        self.engine = create_engine(
            url,
            connect_args={"timeout": _SQLITE_BUSY_SECONDS}
            if self.is_sqlite
            else _POSTGRES_ARGUMENTS,
            pool_pre_ping=not self.is_sqlite,
            pool_size=10,
            max_overflow=10,
            pool_timeout=30,
            json_serializer=strict_json,
            json_deserializer=storable_json,
            hide_parameters=True,
        )
        if self.is_sqlite:
            event.listen(self.engine, "connect", _prepare_sqlite)
        else:
            event.listen(self.engine, "handle_error", _leave_a_standby)
        self._deadlines = None
        if fails_fast and url.get_driver_name() == "psycopg":
            from app.store.deadlines import Deadlines

            self._deadlines = Deadlines(self.engine)

    @property
    def is_frozen(self) -> bool:
        return bool(self._deadlines and self._deadlines.missed)

    def read(self) -> Session:
        if self._deadlines:
            self._deadlines.require_an_answer()
        return Session(self.engine, expire_on_commit=False)

    @contextmanager
    def write(self, lock: str | None = None) -> Iterator[Session]:
        """One transaction. Those that name the same `lock` run one after another."""
        with self.read() as session, session.begin():
            if self.is_sqlite:  # A read that turns into a write would fail instead of waiting.
                session.connection().exec_driver_sql("BEGIN IMMEDIATE")
            else:  # A frozen process must not keep its locks for ever.
                limit = func.set_config("idle_in_transaction_session_timeout", "15s", True)
                held = [func.pg_advisory_xact_lock(zlib.crc32(lock.encode()))] if lock else []
                session.execute(select(limit, *held))
            yield session

    def takes_writes(self) -> bool:
        if self.is_sqlite:
            return True
        with self.read() as session:
            if (
                is_standby := session.scalar(select(func.current_setting("transaction_read_only")))
                == "on"
            ):
                session.invalidate()  # The next connection may reach the new primary.
        return not is_standby


def _require_recent_sqlite() -> None:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise Problem(
            500,
            "unsupported_system",
            f"This Python has SQLite {sqlite3.sqlite_version}, and ladmap needs 3.35 or later. "
            "Install a newer libsqlite3, or a Python that brings its own, as those of uv, conda "
            "and python.org do. Or set LADMAP_DATABASE_URL to a PostgreSQL database.",
        )


def _prepare_sqlite(connection: Any, _: object) -> None:
    """SQLite does not wait for a lock when it starts a write-ahead log, so the waiting is here."""
    connection.isolation_level = None
    deadline = time.monotonic() + _SQLITE_BUSY_SECONDS
    while True:
        try:
            return _set_pragmas(connection)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
        time.sleep(0.02)


def _set_pragmas(connection: sqlite3.Connection) -> None:
    if connection.execute("PRAGMA page_count").fetchone()[0] == 0:
        connection.execute("PRAGMA page_size = 16384")
        connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
    for pragma in (
        "journal_mode = WAL",
        "foreign_keys = ON",
        "secure_delete = OFF",
        "journal_size_limit = 67108864",
    ):
        connection.execute(f"PRAGMA {pragma}")


def _leave_a_standby(context: Any) -> None:
    """After a failover, the connections in the pool would stay with the old primary."""
    if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY:
        context.is_disconnect = True
