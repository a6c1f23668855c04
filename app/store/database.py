"""Connections and transactions, alike on SQLite and PostgreSQL."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Double, create_engine, event, func, make_url, select
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError, TimeoutError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import Session
from sqlalchemy.sql.expression import FunctionElement

from app.runtime.settings import Settings

_POSTGRES_ARGUMENTS = {
    "connect_timeout": 5,
    "client_encoding": "utf8",  # A database in SQL_ASCII would give bytes.
    "tcp_user_timeout": 35_000,
    "keepalives_idle": 20,
    "keepalives_interval": 5,
    "keepalives_count": 3,
}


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
    """Whether trying again later could work."""
    return isinstance(error, OperationalError | InterfaceError | TimeoutError) or (
        isinstance(error, DBAPIError) and error.connection_invalidated
    )


class Database:
    def __init__(self, settings: Settings, *, impatient: bool = False) -> None:
        """An impatient one, as the API has, gives up on a silent PostgreSQL within seconds."""
        url = database_url(settings)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.engine = create_engine(
            url,
            connect_args={"timeout": 30} if self.is_sqlite else _POSTGRES_ARGUMENTS,
            pool_pre_ping=not self.is_sqlite,
            pool_size=10,
            max_overflow=10,
            pool_timeout=4 if impatient and not self.is_sqlite else 30,
            hide_parameters=True,
        )
        prepare = _prepare_sqlite if self.is_sqlite else _prepare_postgres
        event.listen(self.engine, "connect", prepare)
        self._deadlines = None
        if impatient and url.get_driver_name() == "psycopg":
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
            elif lock is not None:
                session.execute(select(func.pg_advisory_xact_lock(zlib.crc32(lock.encode()))))
            yield session


def _prepare_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None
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


def _prepare_postgres(connection: Any, _: object) -> None:
    # A frozen process must not keep its row locks for ever.
    connection.execute("SET idle_in_transaction_session_timeout = '15s'")
    connection.commit()
