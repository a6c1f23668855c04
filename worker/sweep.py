"""The thread in each worker's main process that keeps the table and the queue in step."""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import structlog

from app.runtime.broker import Broker, queue_for
from app.runtime.settings import Settings
from app.store import blobs, leases, parts, turns, workers
from app.store.database import Database

_CLEAN_UP_SECONDS, _DEAF_SECONDS, _WARMING_SECONDS = 60.0, 30.0, 20
# A worker with less memory does no parts of other workers' jobs.
PART_BYTES = 2**29

log = structlog.get_logger(__name__)


def warm_mark(worker_id: str) -> Path:
    """A process of the pool makes this file once it could start a job at full speed."""
    return Path(tempfile.gettempdir(), f"ladmap-{worker_id.rpartition(':')[2]}.warm")


class Sweeper:
    def __init__(self, settings: Settings, worker_id: str, memory_bytes: int, slots: int) -> None:
        self._settings, self._worker_id, self._memory = settings, worker_id, memory_bytes
        self._db, self._broker = Database(settings), Broker(settings)
        self._stopping = threading.Event()
        self._pause = workers.seconds_between_beats(settings.lease_seconds)
        self._last_beat = self._unbroken_since = 0.0
        self._settled = threading.Event()
        self._slots, self._last_claim, self._idle_beats = slots, 0.0, 0

    def start(self) -> None:
        # Apart, since heartbeats must wait neither for the broker nor for a long deletion.
        for loop in (self._sweep, self._keep_queue_full, self._clean_up):
            threading.Thread(target=loop, daemon=True).start()
        if self._settings.webhook_urls:
            from worker.webhooks import Courier

            courier = Courier(self._settings, self._db, self._stopping)
            threading.Thread(target=courier.run, daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _sweep(self) -> None:
        for _ in range(20 * _WARMING_SECONDS):  # The first heartbeat makes /readyz say yes.
            if warm_mark(self._worker_id).exists() or self._stopping.wait(0.05):
                break
        while not self._stopping.is_set():
            _attempt(self._beat)
            self._stopping.wait(self._pause)
        while True:  # Until the process ends, as the pool may yet claim a job that it holds.
            _attempt(self.leave)
            time.sleep(0.5)

    def leave(self) -> None:
        for job_id in leases.hand_back_all(self._db, self._worker_id):
            log.info("job handed back", job_id=job_id)
        workers.sign_off(self._db, self._worker_id)

    def _beat(self) -> None:
        warm_mark(self._worker_id).unlink(missing_ok=True)
        lease, is_deaf = self._settings.lease_seconds, self._is_deaf()
        time_now = workers.beat(
            self._db, self._worker_id, self._memory, lease, slots=self._slots, is_deaf=is_deaf
        )
        for job_id, status in leases.recover_expired(self._db, time_now).items():
            log.warning("job lost its worker", job_id=job_id, status=status)
        # After a break, uploads and other workers get time to be heard before any clean-up.
        if time_now - self._last_beat > workers.longest_pause(lease):
            self._unbroken_since = time_now
        self._last_beat = time_now
        if time_now - self._unbroken_since >= lease:
            self._settled.set()

    def _is_deaf(self) -> bool:
        """Whether jobs have long waited beside a free slot. Sleep adds no beats."""
        running, last_claim = turns.load_of(self._db, self._worker_id)
        has_room = running < self._slots and last_claim == self._last_claim
        is_idle = has_room and turns.count_queued(self._db, self._memory)
        self._last_claim, self._idle_beats = last_claim, self._idle_beats + 1 if is_idle else 0
        if is_deaf := self._idle_beats * self._pause > _DEAF_SECONDS:
            log.warning("jobs are queued, but no wake-up reaches this worker")
        return is_deaf

    def _top_up(self) -> None:
        """A message for each queued job and open part, in a queue that no smaller worker reads."""
        wanted = turns.count_queued(self._db, self._memory)
        wanted += parts.count_open(self._db) if self._memory >= PART_BYTES else 0
        self._broker.top_up(wanted, queue_for(self._memory))

    def _keep_queue_full(self) -> None:
        while not self._stopping.is_set():
            _attempt(self._top_up)
            self._stopping.wait(self._pause)

    def _clean_up(self) -> None:
        while not self._stopping.is_set():
            self._settled.clear()
            self._settled.wait()
            _attempt(self._remove_leftovers)
            self._stopping.wait(_CLEAN_UP_SECONDS)

    def _remove_leftovers(self) -> None:
        workers.forget_absent(self._db)
        parts.forget_unwanted(self._db)
        blobs.purge_abandoned(self._db)
        largest = max(self._memory, workers.largest_memory(self._db) or 0)
        leases.fail_oversized(self._db, largest, workers.REMEMBERED_SECONDS)
        if self._settings.retention_days:
            from app.store import retention

            retention.delete_older_than(self._db, self._settings.retention_days)


def _attempt(step: Callable[[], None]) -> None:
    try:
        step()
    except Exception as error:  # Whatever is down, the next round must still come.
        log.warning("sweep step failed", error=f"{type(error).__name__}: {error}")


def stop_with_parent(parent_pid: int) -> None:
    """Stop this worker if `ladmap serve` is killed too abruptly to do it."""

    def watch() -> None:
        while os.getppid() == parent_pid:
            time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
