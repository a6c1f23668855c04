"""Databases that are slow, read-only, behind PgBouncer, or too old."""

import gc
import json
import math
import os
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from unittest.mock import patch

import psutil
import psycopg
import pytest
from sqlalchemy import literal, select, text
from sqlalchemy.exc import DBAPIError

from app.runtime.broker import Broker
from app.runtime.settings import Settings
from app.store import deadlines, leases, workers
from app.store.database import Database, is_outage
from app.store.tables import Experiment
from benchmarks.deployment import Deployment
from benchmarks.servers import PgBouncer, Postgres, Redis, until
from tests.helpers import (
    FEW_SECONDS,
    SMALL,
    STUBBORN,
    assert_one_clean_outcome,
    get,
    post,
    refusal,
    running,
    submit,
)
from worker import sweep

pytestmark = pytest.mark.xdist_group("databases")


@pytest.fixture(scope="module")
def server(require):
    require("postgresql")
    with Postgres() as postgres:
        yield postgres


@pytest.fixture(scope="module")
def bounced(server, require):
    """A deployment that reaches its database through PgBouncer."""
    require("pgbouncer"), require("redis-server")
    direct = server.new_database()
    with PgBouncer(server) as bouncer, Redis() as redis:
        url = direct.replace(str(server.port), str(bouncer.port), 1)
        with Deployment(threads=1, database_url=url, broker_url=redis.url) as service:
            service.direct = direct
            yield service.start()


def test_pgbouncer_in_transaction_mode_serves_many_at_once(bounced):
    with ThreadPoolExecutor(6) as pool:
        for job_id in pool.map(lambda _: submit(bounced), range(12)):
            assert_one_clean_outcome(bounced, job_id)
    assert '"error"' not in bounced.logs()


def test_a_lock_that_is_held_through_several_probes_is_waited_for(bounced, monkeypatch):
    monkeypatch.setattr(deadlines, "_QUIET_SECONDS", 0.1)
    monkeypatch.setattr(deadlines, "_FRESH_SECONDS", 0.1)
    db, real = Database(Settings(**bounced.settings), fails_fast=True), deadlines.Deadlines._probe
    spy = patch.object(deadlines.Deadlines, "_probe", autospec=True, side_effect=real)

    def count_datasets():
        with db.read() as session:
            return session.scalar(text("SELECT count(*) FROM datasets"))

    with spy as probe, ThreadPoolExecutor() as pool:
        with psycopg.connect(bounced.direct) as connection:
            connection.execute("LOCK datasets")
            counting = pool.submit(count_datasets)
            until(lambda: probe.call_count >= 3 or counting.done(), "three probes")
            assert not counting.done()
        assert counting.result() == count_datasets()
    db.engine.dispose()


def test_a_read_only_spell_is_an_outage_that_loses_nothing(bounced, server):
    job_id = running(bounced, submit(bounced, STUBBORN, **FEW_SECONDS))
    with server.read_only():
        for _ in range(2):
            refusal(post(bounced, "/v1/jobs", SMALL), 503, "database_unavailable")
        assert "database" in refusal(bounced.http.get("/readyz"), 503, "not_ready")
        until(lambda: "read-only transaction" in bounced.workers[0].log.read_text(), "the worker")
    # PgBouncer has sessions of its own, which a real failover would end.
    with psycopg.connect(bounced.direct, autocommit=True) as connection:
        others = "datname = current_database() AND pid <> pg_backend_pid()"
        connection.execute(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {others}")
    assert_one_clean_outcome(bounced.wait_for("/readyz"), job_id)
    assert get(bounced, job_id)["attempts"] == 1


@contextmanager
def slow_link(port, bytes_a_second):
    def pump(source, target):
        with suppress(OSError), source, target:
            while data := source.recv(2**14):
                time.sleep(len(data) / bytes_a_second)
                target.sendall(data)

    def accept():
        with suppress(OSError):
            while True:
                ends = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=pump, args=pair, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield listener.getsockname()[1]


def test_a_slow_link_is_not_taken_for_a_frozen_server(server):
    with slow_link(server.port, 10**6) as port:
        url = server.new_database().replace(str(server.port), str(port), 1)
        db, chunk = Database(Settings(database_url=url), fails_fast=True), os.urandom(2**21)
        with db.write() as session:
            assert session.scalar(select(literal(chunk))) == chunk
        db.engine.dispose()


def test_a_wrong_statement_is_no_outage_and_json_columns_stay_json(bounced):
    with Deployment() as embedded:
        embedded.run("migrate")
        for db in (bounced.db, embedded.db):
            with db.write() as session:
                options = {"mu": [math.nan, -math.inf]}
                session.add(Experiment(id="odd", owner="", dataset_ids=[], options=options))
            with db.read() as session:
                kept = session.scalar(text("SELECT CAST(options AS TEXT) FROM experiments"))
                assert json.loads(kept) == {"mu": [None, -sys.float_info.max]}
                with pytest.raises(DBAPIError) as caught:
                    session.execute(text("SELECT nothing FROM nowhere"))
            assert not is_outage(caught.value)


def test_an_old_sqlite_is_refused_at_the_start(require):
    # The usual one comes second, for the functions that Python needs and the old one lacks.
    usual = [each.path for each in psutil.Process().memory_maps() if "libsqlite3" in each.path]
    if not usual:
        pytest.skip("this Python has its SQLite built in")
    library = f"{require('libsqlite3.so.0')} {usual[0]}"
    with Deployment() as service:
        run = service.run("serve", "--port=0", LD_PRELOAD=library)
    assert (run.returncode, "SQLite 3.34" in run.stderr, "3.35" in run.stderr) == (1, True, True)


def test_asking_the_embedded_broker_for_its_length_holds_nothing(tmp_path):
    broker = Broker(Settings(data_dir=tmp_path))
    broker.wake(2)
    gc.disable()  # It would hide a leak for a while.
    try:
        before = psutil.Process().num_fds()
        assert {broker.length() for _ in range(100)} == {2}
        assert psutil.Process().num_fds() <= before + 1
    finally:
        gc.enable()


@pytest.mark.slow
def test_a_worker_that_no_job_reaches_does_not_count_as_alive(monkeypatch):
    monkeypatch.setattr(sweep, "_DEAF_SECONDS", 3)
    with Deployment() as service:
        submit(service.start_api())
        sweeper, alive = sweep.Sweeper(Settings(**service.settings), "deaf", 2**40, 1), []
        for beat in range(3):
            if beat == 2:
                refusal(service.http.get("/readyz"), 503, "not_ready")
                leases.claim_next(service.db, "deaf", 2**40, 60)
            sweeper._beat()
            alive.append(workers.count_alive(service.db))
    assert alive == [1, 0, 1]
