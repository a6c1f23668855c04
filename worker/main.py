"""Start a worker in this process, and block until it is told to stop."""

import os
import uuid
import warnings
from contextlib import suppress
from typing import Any

from celery import signals
from celery.exceptions import SecurityWarning
from joblib import cpu_count
from sqlalchemy.exc import SQLAlchemyError

from app.runtime.broker import QUEUE, broker_url, make_celery, queue_for
from app.runtime.processes import thread_environment
from app.runtime.settings import Settings
from app.store import workers
from app.store.database import database_url
from solver.machine.memory import machine_bytes
from worker.sweep import Sweeper, stop_with_parent
from worker.tasks import WORKER_ID_VARIABLE


def run_worker(settings: Settings, concurrency: int, parent_pid: int | None = None) -> int:
    worker_id = workers.id_prefix() + uuid.uuid4().hex[:8]
    memory = settings.worker_memory_bytes or machine_bytes() // concurrency
    os.environ.update(
        thread_environment(settings.threads or max(1, cpu_count() // concurrency)),
        LADMAP_DATABASE_URL=database_url(settings).render_as_string(hide_password=False),
        LADMAP_DATA_DIR=str(settings.data_dir),
        LADMAP_BROKER_URL=broker_url(settings),
        LADMAP_WORKER_MEMORY_BYTES=str(int(memory)),
        **{WORKER_ID_VARIABLE: worker_id},
    )
    settings = Settings()
    # Celery warns of root because it can be set to unpickle messages. Ours accepts JSON alone.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    # Celery imports from the working directory first, where a user may have an app.py.
    os.chdir(os.sep)

    celery = make_celery(settings)
    celery.conf.update(
        include=["worker.tasks"],
        # Late, so that a busy process reserves no message that an idle worker could use.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        # A fork after OpenBLAS has started its threads can deadlock.
        worker_pool_start_method="spawn",
        worker_proc_alive_timeout=120,
        worker_lost_wait=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_prefetch_count_reduction=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        # As from a Redis that has just become a replica.
        broker_channel_error_retry=True,
    )
    sweeper = Sweeper(settings, worker_id, memory, concurrency)

    def on_ready(**_: Any) -> None:
        sweeper.start()

    def on_shutdown(**_: Any) -> None:
        sweeper.stop()

    signals.worker_ready.connect(on_ready)
    signals.worker_shutting_down.connect(on_shutdown)
    if parent_pid:
        stop_with_parent(parent_pid)
    worker = celery.Worker(
        hostname=f"ladmap@{worker_id}",
        queues=[QUEUE, queue_for(memory)],
        concurrency=concurrency,
        pool_cls="prefork",
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    try:
        worker.start()
    finally:
        with suppress(SQLAlchemyError):
            sweeper.leave()
    return int(worker.exitcode or 0)
