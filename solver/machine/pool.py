"""Threads that take whatever work is on offer, while fewer than a set number are running.

A thread that waits does nothing else, so work may offer more work and wait for it with no risk of
deadlock. Spare threads keep the cores busy meanwhile.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, Generic, TypeVar

R = TypeVar("R")


class _Here(threading.local):
    pool: "Pool | None" = None


here = _Here()


class Task(Generic[R]):
    """It is run once, by the first thread that gets to it."""

    def __init__(self, work: Callable[[], R]) -> None:
        self._unclaimed, self._undone = [work], threading.Lock()
        self._undone.acquire()
        self._error: BaseException | None = None
        self.is_done = False

    def claim(self) -> Callable[[], R] | None:
        with suppress(IndexError):
            return self._unclaimed.pop()
        return None

    def run(self) -> None:
        if (work := self.claim()) is None:
            return
        try:
            self._value = work()
        except BaseException as error:
            self._error = error
            raise
        finally:
            self.is_done = True
            self._undone.release()

    def result(self) -> R:
        self.run()
        if not self.is_done:
            with here.pool.waiting() if here.pool else nullcontext(), self._undone:
                pass
        if self._error:
            raise self._error
        return self._value

    def take(self) -> R:
        """Return the result and forget it, so that a task still on offer holds no memory."""
        value = self.result()
        del self._value
        return value


class Pool:
    """`size` counts the thread that makes it, which works too."""

    def __init__(self, size: int) -> None:
        self.size, self._running, self._is_over = size, 1, False
        self._offered: deque[Task[Any]] = deque()
        lock = threading.Lock()
        self._wanted, self._idle = threading.Condition(lock), threading.Condition(lock)
        self._helpers = [threading.Thread(target=self._help, daemon=True) for _ in range(size + 1)]

    def __enter__(self) -> None:
        for helper in self._helpers:
            helper.start()

    def __exit__(self, *_: object) -> None:
        with self._wanted:
            self._is_over = True
            self._wanted.notify_all()
        for helper in self._helpers:
            helper.join()

    def offer(self, tasks: Iterable[Task[Any]]) -> None:
        with self._wanted:
            self._offered.extend(tasks)
            self._wanted.notify(max(0, self.size - self._running))

    @contextmanager
    def waiting(self) -> Iterator[None]:
        with self._wanted:
            self._step_down()
            self._wanted.notify(bool(self._offered))
        try:
            yield
        finally:
            with self._wanted:
                self._running += 1

    def finish(self) -> None:
        """Returns when nothing is on offer, and no other thread is running."""
        with self.waiting(), self._idle:
            self._idle.wait_for(lambda: not (self._running or self._offered))

    def _step_down(self) -> None:
        self._running -= 1
        if not self._running:
            self._idle.notify_all()

    def _help(self) -> None:
        here.pool = self
        while task := self._next():
            with suppress(BaseException):  # Whoever wants its result gets the error.
                task.run()
            del task
            with self._wanted:
                self._step_down()

    def _next(self) -> Task[Any] | None:
        with self._wanted:
            while not self._is_over:
                if self._offered and self._running < self.size:
                    self._running += 1
                    return self._offered.popleft()
                self._wanted.wait()
        return None
