"""A second process beside a large job or an import, so that small jobs need not wait for its end.

It is started only once a small job or a revision is seen waiting, which a free worker would have
taken. It gets the memory that its host leaves, and ends when the host closes its standard input.
"""

import select
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy.exc import SQLAlchemyError

from app.runtime.logs import configure_logging
from app.runtime.processes import helper_command
from app.store import turns
from app.store.database import Database

_LOOK_SECONDS, _POLL_SECONDS = 0.5, 0.1
# What a process takes before it has a job.
_IDLE_BYTES = 2**27


@contextmanager
def hosting(db: Database, spare_bytes: int) -> Iterator[None]:
    """On leaving, it waits for the guest's job, which then has the slot."""
    room, ending = spare_bytes - _IDLE_BYTES, threading.Event()

    def host() -> None:
        was_waiting = False
        while not ending.wait(_LOOK_SECONDS):
            is_waiting = _has_work(db, room)
            if is_waiting and was_waiting:
                command = [*helper_command(__name__), str(room)]
                with subprocess.Popen(command, stdin=subprocess.PIPE) as guest:
                    while guest.poll() is None and not ending.wait(_POLL_SECONDS):
                        pass
            was_waiting = is_waiting

    (thread := threading.Thread(target=host, daemon=True)).start()
    try:
        yield
    finally:
        ending.set()
    thread.join()


def _has_work(db: Database, room: int) -> bool:
    with suppress(SQLAlchemyError):
        return turns.count_queued(db, room, only_small=True) > 0
    return False


def main() -> None:
    from worker import tasks

    (settings, db, _), room, pause = tasks.connect(), int(sys.argv[-1]), 0.0
    configure_logging(settings)
    while not select.select([sys.stdin], [], [], pause)[0]:
        has_worked = _has_work(db, room) and tasks.claim_and_run(room, as_guest=True)
        pause = 0 if has_worked else _POLL_SECONDS
