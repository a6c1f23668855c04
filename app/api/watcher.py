"""Long polls. However many there are, they share one query and hold no thread."""

import asyncio
import time
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

from app.store import jobs
from app.store.database import Database

_FASTEST_SECONDS, _SLOWEST_SECONDS = 0.015, 0.2


class Watcher:
    def __init__(self, db: Database) -> None:
        self.closing = False
        self._db = db
        self._waiting: dict[asyncio.Event, str] = {}
        self._last_arrival = 0.0
        self._task: asyncio.Task[None] | None = None

    async def wait(self, job_id: str, seconds: float) -> None:
        """Return when the job has finished or gone, the time is up, or the server is stopping."""
        finished = asyncio.Event()
        self._waiting[finished], self._last_arrival = job_id, time.monotonic()
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._watch())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(finished.wait(), seconds)
        finally:
            del self._waiting[finished]

    async def _watch(self) -> None:
        while waiting := dict(self._waiting):
            unfinished = set(waiting.values())
            with suppress(SQLAlchemyError):  # An outage may be over before the wait is.
                unfinished = await asyncio.to_thread(jobs.unfinished_among, self._db, unfinished)
            for finished, job_id in waiting.items():
                if self.closing or job_id not in unfinished:
                    finished.set()
            # A job that has been waited on for long will not be much later for a slower look.
            pause = max((time.monotonic() - self._last_arrival) / 20, len(waiting) / 2000)
            await asyncio.sleep(min(_SLOWEST_SECONDS, max(_FASTEST_SECONDS, pause)))
