"""A job's threads. They share out whole pieces of work, and each runs BLAS on one thread.

BLAS's own threads gain nothing on products this small, and spin while they wait for each other,
which triples the time on a busy machine. The pieces never depend on the number of threads, so
neither does the result.
"""

import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

from solver.machine.pool import Pool, Task, here

T = TypeVar("T")
R = TypeVar("R")

# With fewer entries, the pieces are too short to be worth handing over.
_SMALL_ENTRIES = 30_000
# More would mostly wait for the GIL.
_MOST_THREADS = 8
# Only a matrix whose shorter side is longer than this gains from the threads of BLAS.
WORTH_BLAS_THREADS = 1500

_under_way: dict[tuple[int, Hashable], Task[Any]] = {}


class _Alone(threading.local):
    """The threads that BLAS may have. Within a piece, the others are at work."""

    threads = 1


_alone = _Alone()


def once(store: dict[Any, Any], key: Hashable, work: Callable[[], R]) -> R:
    """store[key], which `work` gives if it is absent. A second thread waits for the first."""

    def fill() -> None:
        if key not in store:
            store[key] = work()

    if key not in store:
        try:
            _under_way.setdefault((id(store), key), Task(fill)).result()
        finally:
            _under_way.pop((id(store), key), None)
    return store[key]


class cached(Generic[R]):
    """As `cached_property`, which before Python 3.12 holds one lock for all instances."""

    def __init__(self, work: Callable[[Any], R]) -> None:
        self._work = work

    def __get__(self, instance: Any, owner: type | None = None) -> R:
        if instance is None:
            return self  # type: ignore[return-value]
        return once(vars(instance), self._work.__name__, partial(self._work, instance))


@cache
def _controller() -> Any:
    return ThreadpoolController()


class _BlasLimit:
    """BLAS's threads are the process's, so of jobs that overlap, only the first takes them.

    It gives them back itself, because threadpoolctl lets only one thread set OpenBLAS's.
    """

    def __init__(self) -> None:
        self._lock, self._allowed = threading.Lock(), 1
        self._holder: int | None = None

    @property
    def is_ours(self) -> bool:
        return self._holder == threading.get_ident()

    @contextmanager
    def taken(self) -> Iterator[int]:
        """Give the threads that BLAS had, or 1 to a job within a job."""
        with self._lock:
            is_nested, limiter = self.is_ours, None
            if self._holder is None:
                libraries = _controller().select(user_api="blas").info()
                # Another package may have brought a BLAS of its own that has no threads.
                usable = [x for x in libraries if x.get("threading_layer") != "disabled"]
                self._allowed = min((each["num_threads"] for each in usable), default=1)
                self._holder, limiter = threading.get_ident(), _controller().limit(limits=1)
            allowed = 1 if is_nested else self._allowed
        try:
            yield allowed
        finally:
            if limiter:
                with self._lock:
                    limiter.restore_original_limits()
                    self._holder = None


_blas_limit = _BlasLimit()


@contextmanager
def thread_budget(n_samples: int, n_features: int) -> Iterator[None]:
    """Use as many threads as BLAS may, so that OMP_NUM_THREADS and threadpoolctl are obeyed."""
    with _blas_limit.taken() as allowed:
        threads = allowed if n_samples * n_features >= _SMALL_ENTRIES else 1
        pool = Pool(min(threads, _MOST_THREADS)) if threads > 1 else None
        outer = here.pool, _alone.threads
        here.pool, _alone.threads = pool, threads
        try:
            with pool or nullcontext():
                yield
        finally:
            here.pool, _alone.threads = outer


def blas_threads() -> AbstractContextManager[Any]:
    """Gives BLAS the job's threads, for long calls that cannot be cut into pieces."""
    if here.pool is None or _alone.threads == 1 or not _blas_limit.is_ours:
        return nullcontext()
    here.pool.finish()
    return _controller().select(user_api="blas").limit(limits=_alone.threads)


def as_they_come(work: Callable[[T], R], pieces: Iterable[T]) -> Iterator[R]:
    """The results, in the order of the pieces. A piece may have pieces of its own."""
    pieces = list(pieces)
    if here.pool is None or len(pieces) < 2:
        return map(work, pieces)
    return _shared(here.pool, deque(Task(partial(work, each)) for each in pieces))


def _shared(pool: Pool, tasks: deque[Task[R]]) -> Iterator[R]:
    untried = tasks.copy()
    pool.offer(tasks)
    try:
        while tasks:
            threads, _alone.threads = _alone.threads, 1
            try:
                while untried and not tasks[0].is_done:
                    untried.popleft().run()
            finally:
                _alone.threads = threads
            if untried and untried[0] is tasks[0]:
                untried.popleft()
            yield tasks.popleft().take()
    finally:
        for each in tasks:
            each.claim()


def as_they_are_read(work: Callable[[T], R], pieces: Iterable[T]) -> Iterator[R]:
    """Do as `as_they_come` does, but read only as many pieces ahead as there are threads."""
    if (pool := here.pool) is None:
        yield from map(work, pieces)
        return
    tasks = deque[Task[R]]()
    try:
        for piece in pieces:
            tasks.append(Task(partial(work, piece)))
            pool.offer([tasks[-1]])
            if len(tasks) > pool.size:
                yield tasks.popleft().take()
        while tasks:
            yield tasks.popleft().take()
    finally:
        for each in tasks:
            each.claim()


def in_parallel(work: Callable[[T], R], pieces: Iterable[T]) -> list[R]:
    return list(as_they_come(work, pieces))
