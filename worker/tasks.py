"""The one Celery task. This module is loaded in each process of the pool."""

import os
from contextlib import nullcontext, suppress
from functools import cache
from typing import Any

import structlog
from celery import shared_task, signals
from sqlalchemy.exc import SQLAlchemyError

from app.runtime.broker import TASK, Broker, queue_for
from app.runtime.logs import configure_logging
from app.runtime.settings import Settings
from app.store import leases, parts, turns
from app.store.database import Database
from app.store.tables import MOST_SMALL_SAMPLES, Import, new_id
from ladmap._starting import starting_up
from worker.guest import hosting
from worker.retry import with_retries
from worker.sweep import PART_BYTES, warm_mark

# How a worker tells the processes of its pool whose they are.
WORKER_ID_VARIABLE = "_LADMAP_WORKER_ID"

log = structlog.get_logger(__name__)


@cache
def connect() -> tuple[Settings, Database, Broker]:
    settings = Settings()
    return settings, Database(settings), Broker(settings)


def _use_our_logging(**_: Any) -> None:
    configure_logging(Settings())


@starting_up()
def _warm_up(**_: Any) -> None:
    """Pay for the imports and the connection now, so that the first job does not."""
    import worker.clustering  # noqa: F401
    from ladmap import cluster
    from solver.synthetic import noisy_subspaces

    cluster(noisy_subspaces([20, 20], 8, 2, 0.01).X, n_clusters=2)
    with suppress(SQLAlchemyError):
        leases.claim_next(connect()[1], "", 0, 0, only_small=True)  # No job fits.
    with suppress(OSError):
        warm_mark(os.environ[WORKER_ID_VARIABLE]).touch()


def run_next_job() -> None:
    """Run a job or an import. Only if none waits, do one part of another worker's job."""
    from worker import helping  # The worker's main process has no use for the solver.

    settings, db, broker = connect()
    memory = settings.worker_memory_bytes
    assert memory is not None, "set by worker.main"
    if claim_and_run(memory):
        return
    try:
        if memory >= PART_BYTES and (part := parts.take_any(db)):
            helping.do_part(db, part)
            return
        helping.forget_passes()
        # The wake-up may have been for a job that is too large for this worker.
        for size in turns.sizes_with_work(db, above=memory):
            broker.wake(1, queue_for(size))
    except Exception as error:
        log.warning("could not use a wake-up; the sweep will send another", error=str(error))


def claim_and_run(memory: int, *, as_guest: bool = False) -> bool:
    """Return whether there was anything to run."""
    from worker.clustering import JobAttempt

    (settings, db, broker), worker_id, token = connect(), os.environ[WORKER_ID_VARIABLE], new_id()
    try:
        seconds = settings.lease_seconds
        lease = leases.claim_next(db, worker_id, memory, seconds, token, only_small=as_guest)
    except SQLAlchemyError as error:
        log.warning("could not claim a job; the sweep will try again", error=str(error))
        with suppress(SQLAlchemyError):
            with_retries(lambda: leases.take_back_claim(db, token))
        return False
    if lease is None:
        return False
    if isinstance(lease.job, Import):
        from worker.importing import ImportAttempt

        with hosting(db, memory // 2):
            ImportAttempt(lease, settings).run()
    else:
        is_host = lease.job.dataset.n_samples > MOST_SMALL_SAMPLES and not as_guest
        with hosting(db, memory - lease.job.memory_bytes) if is_host else nullcontext():
            JobAttempt(lease, broker).run()
    with suppress(SQLAlchemyError):
        if turns.has_a_limit(db, lease.job.owner):  # The wake-ups of its other jobs are used up.
            broker.wake_soon()
    return True


shared_task(name=TASK)(run_next_job)
signals.setup_logging.connect(_use_our_logging)
signals.worker_process_init.connect(_warm_up)
