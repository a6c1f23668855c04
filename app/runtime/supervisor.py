"""The worker of `ladmap serve`: restarted if it dies, and gone when the service stops."""

import os
import signal
import subprocess
import threading
import time
from contextlib import suppress
from typing import Self

import structlog

from app.runtime.processes import ladmap_command
from app.runtime.settings import Settings

_STOP_SECONDS = 10
_STEADY_SECONDS, _LONGEST_PAUSE_SECONDS = 30, 10

log = structlog.get_logger(__name__)


class Supervisor:
    def __init__(self, settings: Settings, concurrency: int) -> None:
        self._command = ladmap_command(
            "worker",
            f"--data-dir={settings.data_dir}",
            f"--workers={concurrency}",
            f"--parent-pid={os.getpid()}",
        )
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._supervise)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def _supervise(self) -> None:
        pause = 0.25
        while not self._stopping.is_set():
            started = time.monotonic()
            # In a session of its own, Ctrl-C reaches it only through us, and so does it once.
            worker = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, start_new_session=True
            )
            while worker.poll() is None and not self._stopping.wait(0.1):
                pass
            _end(worker)
            if not self._stopping.is_set():
                log.warning("the worker died; restarting it", exit_status=worker.returncode)
                steady = time.monotonic() - started > _STEADY_SECONDS
                pause = 0.25 if steady else min(2 * pause, _LONGEST_PAUSE_SECONDS)
                self._stopping.wait(pause)


def _end(worker: subprocess.Popen[bytes]) -> None:
    worker.terminate()
    with suppress(subprocess.TimeoutExpired):
        worker.wait(_STOP_SECONDS)
    with suppress(ProcessLookupError, PermissionError):  # Its pool, which may have outlived it.
        os.killpg(worker.pid, signal.SIGKILL)
    worker.wait()
