"""A job's threads. They share out whole pieces of work, and each runs BLAS on one thread.

BLAS's own threads gain nothing on products this small, and spin while they wait for each other,
which triples the time on a busy machine. The pieces never depend on the number of threads, so
neither does the result.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

from solver.base.spill import release

T = TypeVar("T")
R = TypeVar("R")

# With fewer entries, the pieces are too short to be worth handing over.
_SMALL_ENTRIES = 30_000
# More would mostly wait for the GIL.
_MOST_THREADS = 8


class cached(Generic[R]):
    """As `cached_property`, which before Python 3.12 holds one lock for all instances.

    Whoever held that while waiting for the pool would block the pool's threads for ever.
    """

    def __init__(self, work: Callable[[Any], R]) -> None:
        self._work = work

    def __get__(self, instance: Any, owner: type | None = None) -> R:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._work.__name__, self._work(instance))


class _Budget(threading.local):
    """A thread of the pool has none, so the pieces of a piece run where they are."""

    pool: ThreadPoolExecutor | None = None
    threads = 1


_budget = _Budget()


@cache
def _controller() -> Any:
    return ThreadpoolController()


@contextmanager
def thread_budget(n_samples: int, n_features: int) -> Iterator[None]:
    """Use as many threads as BLAS may, so that OMP_NUM_THREADS and threadpoolctl are obeyed."""
    allowed = [each["num_threads"] for each in _controller().select(user_api="blas").info()]
    threads = min(allowed, default=1) if n_samples * n_features >= _SMALL_ENTRIES else 1
    pool = ThreadPoolExecutor(min(threads, _MOST_THREADS)) if threads > 1 else None
    outer = _budget.pool, _budget.threads
    _budget.pool, _budget.threads = pool, threads
    try:
        with _controller().limit(limits=1), pool or nullcontext():
            yield
    finally:
        _budget.pool, _budget.threads = outer


def blas_threads() -> AbstractContextManager[Any]:
    """Gives BLAS the job's threads, for long calls that cannot be cut into pieces."""
    if _budget.pool is None:
        return nullcontext()
    return _controller().limit(limits=_budget.threads, user_api="blas")


def as_they_come(work: Callable[[T], R], pieces: Iterable[T]) -> Iterator[R]:
    """The results, in the order of the pieces."""

    def do(piece: T) -> R:
        release()
        return work(piece)

    pieces = list(pieces)
    if _budget.pool is None or len(pieces) < 2:
        return map(do, pieces)
    return _budget.pool.map(do, pieces)


def in_parallel(work: Callable[[T], R], pieces: Iterable[T]) -> list[R]:
    return list(as_they_come(work, pieces))
