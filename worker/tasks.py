"""The one Celery task. This module is loaded in each process of the pool."""

import os
from contextlib import suppress
from functools import cache
from typing import Any

import structlog
from celery import shared_task, signals
from sqlalchemy.exc import SQLAlchemyError

from app.runtime.broker import TASK, Broker, queue_for
from app.runtime.logs import configure_logging
from app.runtime.settings import Settings
from app.store import leases
from app.store.database import Database
from app.store.tables import new_id
from ladmap._starting import starting_up
from worker.retry import with_retries
from worker.sweep import warm_mark

# How a worker tells the processes of its pool whose they are.
WORKER_ID_VARIABLE = "_LADMAP_WORKER_ID"

log = structlog.get_logger(__name__)


@cache
def _connect() -> tuple[Settings, Database]:
    settings = Settings()
    return settings, Database(settings)


def _use_our_logging(**_: Any) -> None:
    configure_logging(Settings())


@starting_up()
def _warm_up(**_: Any) -> None:
    """Pay for the imports and the connection now, so that the first job does not."""
    import worker.attempt  # noqa: F401
    from ladmap import cluster
    from solver.synthetic import noisy_subspaces

    cluster(noisy_subspaces([20, 20], 8, 2, 0.01).X, n_clusters=2)
    with suppress(SQLAlchemyError):
        leases.claim_next(_connect()[1], "", 0, 0)  # No job fits.
    with suppress(OSError):
        warm_mark(os.environ[WORKER_ID_VARIABLE]).touch()


def run_next_job() -> None:
    from worker.attempt import Attempt  # The worker's main process has no use for the solver.

    settings, db = _connect()
    worker_id, memory = os.environ[WORKER_ID_VARIABLE], settings.worker_memory_bytes
    assert memory is not None, "set by worker.main"
    token = new_id()
    try:
        lease = leases.claim_next(db, worker_id, memory, settings.lease_seconds, token)
    except SQLAlchemyError as error:
        log.warning("could not claim a job; the sweep will try again", error=str(error))
        with suppress(SQLAlchemyError):
            with_retries(lambda: leases.take_back_claim(db, token))
        return
    if lease:
        Attempt(lease).run()
        return
    try:  # The wake-up may have been for a job that is too large for this worker.
        for size in leases.sizes_with_work(db, above=memory):
            Broker(settings).wake(1, queue_for(size))
    except Exception as error:
        log.warning("could not pass a wake-up on; the sweep will", error=str(error))


shared_task(name=TASK)(run_next_job)
signals.setup_logging.connect(_use_our_logging)
signals.worker_process_init.connect(_warm_up)
