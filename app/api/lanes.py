"""Slow work has threads of its own, by kind, so that no request waits behind larger ones."""

from collections.abc import Callable
from typing import TypeVar

from anyio import CapacityLimiter, Semaphore, move_on_after, to_thread

from app.errors import Problem

T = TypeVar("T")

_LONGEST_WAIT_SECONDS = 5


class Lane:
    def __init__(self, what: str, slots: int) -> None:
        self._what, self._slots, self._threads = what, Semaphore(slots), CapacityLimiter(slots)

    async def run(self, work: Callable[[], T]) -> T:
        with move_on_after(_LONGEST_WAIT_SECONDS) as waiting:
            await self._slots.acquire()
        if waiting.cancelled_caught:
            detail = f"The service is busy with other {self._what}. Nothing was stored. Try again."
            raise Problem(503, "busy", detail, headers={"Retry-After": "5"})
        try:
            return await to_thread.run_sync(work, limiter=self._threads)
        finally:
            self._slots.release()
