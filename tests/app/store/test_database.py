"""Opening a SQLite file that another process is still setting up."""

import sqlite3
from contextlib import closing
from threading import Timer

import pytest
from sqlalchemy.exc import OperationalError

from app.runtime.settings import Settings
from app.store import database


@pytest.fixture
def rival(tmp_path):
    """It holds the write lock of a file that has no write-ahead log yet."""
    with closing(sqlite3.connect(tmp_path / "ladmap.db", check_same_thread=False)) as connection:
        connection.execute("PRAGMA user_version = 1")
        connection.execute("BEGIN IMMEDIATE")
        yield connection


def journal_mode(folder):
    engine = database.Database(Settings(data_dir=folder)).engine
    try:
        with engine.connect() as connection:
            return connection.exec_driver_sql("PRAGMA journal_mode").scalar()
    finally:
        engine.dispose()


def test_a_new_file_is_waited_for(tmp_path, rival):
    Timer(0.5, rival.rollback).start()
    assert journal_mode(tmp_path) == "wal"


def test_the_wait_has_an_end(tmp_path, rival, monkeypatch):
    monkeypatch.setattr(database, "_SQLITE_BUSY_SECONDS", 0.1)
    with pytest.raises(OperationalError, match="locked"):
        journal_mode(tmp_path)
