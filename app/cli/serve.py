"""Commands that run the service, or one of its parts."""

import os
import signal
import sys
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from app.cli.shared import data_dir_flag, load_settings, open_database
from app.errors import Problem
from app.runtime.processes import require_posix, thread_environment
from ladmap._starting import starting_up

if TYPE_CHECKING:
    from app.runtime.settings import Settings
    from app.store.database import Database

host_flag = click.option("--host", default="127.0.0.1", show_default=True)
port_flag = click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 picks one."
)
workers_flag = click.option(
    "--workers",
    type=click.IntRange(1),
    default=1,
    show_default=True,
    help="Jobs to run at once. They share the cores and the memory.",
)


@click.command()
@host_flag
@port_flag
@data_dir_flag
@workers_flag
def serve(host: str, port: int, data_dir: Path | None, workers: int) -> None:
    """Run the API, the web page and a worker, on SQLite unless told otherwise."""
    _run_api(host, port, data_dir, workers)


@click.command()
@host_flag
@port_flag
@data_dir_flag
@click.option("--check", is_flag=True, help="Only exit with 0 if it answers at that address.")
def api(host: str, port: int, data_dir: Path | None, check: bool) -> None:
    """Run the API alone, on LADMAP_DATABASE_URL and LADMAP_BROKER_URL."""
    if check:
        from http.client import HTTPConnection

        with closing(HTTPConnection(host, port, timeout=4)) as connection:
            connection.request("GET", "/healthz")
            sys.exit(connection.getresponse().status != 200)
    _run_api(host, port, data_dir, 0)


@starting_up()
def _open_stores(data_dir: Path | None) -> tuple["Settings", "Database"]:
    from app.store import chunks

    settings, db = open_database(data_dir)
    if not chunks.has_objects(db):
        if db.objects:
            db.objects.create(chunks.folder_of(db))
    elif db.objects is None:
        raise click.UsageError(
            "This database's arrays are in an object store. Set LADMAP_STORAGE_URL."
        )
    else:
        try:
            chunks.require_own_store(db)
        except Problem:
            if not db.objects.has_just_failed:  # A store that is only away may come back.
                raise
    return settings, db


def _run_api(host: str, port: int, data_dir: Path | None, workers: int) -> None:
    require_posix()

    os.environ.update(thread_environment(1))  # The cores are the workers'.
    with starting_up():
        from app.runtime.listening import listen, url_of
        from app.runtime.supervisor import Supervisor
        from app.store import keys

    settings, db = _open_stores(data_dir)
    listener = listen(host, port, settings, has_keys=keys.required(db))
    # uvicorn raises the signal again once it has stopped, and the worker must still be ended.
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if stop != signal.SIGHUP or signal.getsignal(stop) != signal.SIG_IGN:  # Mind nohup.
            signal.signal(stop, signal.default_int_handler)
    with suppress(KeyboardInterrupt), Supervisor(settings, workers) if workers else nullcontext():
        with starting_up():
            from app.api.server import run_api

        click.echo(f"ladmap is at {url_of(listener)} (Ctrl-C stops it)")
        db.engine.dispose()
        run_api(settings, listener)


@click.command()
@data_dir_flag
@workers_flag
@click.option("--check", is_flag=True, help="Only exit with 0 if one is alive on this machine.")
@click.option("--parent-pid", type=int, hidden=True)
def worker(data_dir: Path | None, workers: int, check: bool, parent_pid: int | None) -> None:
    """Run a worker alone, on LADMAP_DATABASE_URL and LADMAP_BROKER_URL."""
    require_posix()
    os.environ.update(thread_environment(1))  # `run_worker` sets the pool's own.
    if check:
        from app.store.database import Database
        from app.store.workers import count_alive

        sys.exit(not count_alive(Database(load_settings(data_dir)), here=True))
    settings, _ = _open_stores(data_dir)

    with starting_up():
        from worker.main import run_worker

    sys.exit(run_worker(settings, workers, parent_pid))
