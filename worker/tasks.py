"""The one Celery task. This module is loaded in each process of the pool."""

import os
from functools import cache
from typing import Any

import structlog
from celery import shared_task, signals
from sqlalchemy.exc import SQLAlchemyError

from app.runtime.broker import TASK
from app.runtime.logs import configure_logging
from app.runtime.settings import Settings
from app.store import leases
from app.store.database import Database

# How a worker tells the processes of its pool whose they are.
WORKER_ID_VARIABLE = "_LADMAP_WORKER_ID"

log = structlog.get_logger(__name__)


@cache
def _connect() -> tuple[Settings, Database]:
    settings = Settings()
    return settings, Database(settings)


def _use_our_logging(**_: Any) -> None:
    configure_logging(Settings())


def _warm_up(**_: Any) -> None:
    """Pay for the imports now, so that the first job does not."""
    import worker.attempt  # noqa: F401


def run_next_job() -> None:
    from worker.attempt import Attempt  # The worker's main process has no use for scikit-learn.

    settings, db = _connect()
    worker_id, memory = os.environ[WORKER_ID_VARIABLE], settings.worker_memory_bytes
    assert memory is not None, "set by worker.main"
    try:
        lease = leases.claim_next(db, worker_id, memory, settings.lease_seconds)
    except SQLAlchemyError as error:
        log.warning("could not claim a job; the sweep will try again", error=str(error))
        return
    if lease:
        Attempt(lease).run()


shared_task(name=TASK)(run_next_job)
signals.setup_logging.connect(_use_our_logging)
signals.worker_process_init.connect(_warm_up)
