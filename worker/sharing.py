"""The owner's side of a job on many workers: it offers each pass's parts, and works on them too."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
import structlog
from sqlalchemy.exc import SQLAlchemyError

from app.errors import Problem
from app.runtime.broker import Broker
from app.store import blobs, parts, workers
from app.store.database import Database
from app.store.staging import write_loose
from app.store.tables import Blob, Job
from solver.algebra.linalg import row_blocks
from solver.streams.matrices import RowFile
from solver.streams.parts import Beat, Pass, RowSource
from worker.parcels import packed, unpacked
from worker.renewer import LeaseRenewer
from worker.retry import with_retries

T = TypeVar("T")
_Results = list[tuple[slice, Any]]

# A part is late after so many times the owner's own slowest, and never before so many seconds.
_LATE_FACTOR, _LATE_SECONDS = 4, 3
# The owner keeps the results of at most so many parts while it waits for an earlier one.
_MOST_AHEAD = 6
_POLL_SECONDS = 0.01

log = structlog.get_logger(__name__)


class SharedPasses:
    """A `Runner` of passes. While no other worker is alive, it offers nothing."""

    def __init__(self, db: Database, broker: Broker, job: Job, renewer: LeaseRenewer) -> None:
        self._db, self._broker, self._job, self._renewer = db, broker, job, renewer
        self._copies: list[tuple[RowSource, str]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._copies:
            with suppress(SQLAlchemyError), self._db.write() as session:
                blobs.release(session, Blob.id.in_([blob_id for _, blob_id in self._copies]))

    def __call__(
        self, each: Pass[Any], source: RowSource, stretches: Sequence[slice], beat: Beat
    ) -> Iterator[_Results]:
        def watch() -> None:
            self._renewer.check()
            beat()

        for number, stretch in enumerate(stretches):
            if number + 1 < len(stretches) and self._retry(workers.count_slots) > 1:
                yield from self._shared(each, source, stretches[number:], watch)
                return
            yield from each.on_parts(source, [stretch], watch)

    def _shared(
        self, each: Pass[Any], source: RowSource, stretches: Sequence[slice], beat: Beat
    ) -> Iterator[_Results]:
        started, waited = time.perf_counter(), 0.0
        parcel = packed((each, self._stored(source, beat), stretches))
        pass_id = self._retry(write_loose, [parcel], len(parcel))
        files = [pass_id, *(blob_id for _, blob_id in self._copies)]
        done, own_seconds = dict[int, _Results](), list[float]()

        def do(number: int) -> None:
            begun = time.perf_counter()
            (done[number],) = each.on_parts(source, [stretches[number]], beat)
            own_seconds.append(time.perf_counter() - begun)

        def take() -> int | None:
            has_room = len(done) < _MOST_AHEAD
            return self._retry(parts.take_own, pass_id, files) if has_room else None

        try:
            self._retry(parts.offer, self._job, pass_id, len(stretches))
            self._broker.top_up_soon(len(stretches) - 1)
            for number in range(len(stretches)):
                while number not in done:
                    result_id, age = self._retry(parts.state_of, pass_id, number)
                    patience = max([_LATE_SECONDS, *(_LATE_FACTOR * x for x in own_seconds)])
                    if result_id and (results := self._handed_in(result_id)) is not None:
                        done[number] = results
                    elif result_id or age > patience:
                        log.info("part done again", job_id=self._job.id, part=number)
                        do(number)
                    elif (free := take()) is not None:
                        do(free)
                    else:
                        self._renewer.check()
                        time.sleep(_POLL_SECONDS)
                        waited += _POLL_SECONDS
                yield done.pop(number)
                beat()
        finally:
            with suppress(SQLAlchemyError):  # The sweep collects what an outage leaves.
                parts.withdraw(self._db, pass_id)
        log.info(
            "pass shared",
            job_id=self._job.id,
            parts=len(stretches),
            own_parts=len(own_seconds),
            seconds=round(time.perf_counter() - started, 3),
            working=round(sum(own_seconds), 3),
            waiting=round(waited, 3),
        )

    def _handed_in(self, result_id: str) -> _Results | None:
        """Return None if the result has been lost since."""
        with suppress(Problem):
            return unpacked(blobs.stream_of(self._db, result_id, self._with_retries).open())
        return None

    def _stored(self, source: RowSource, beat: Beat) -> tuple[Any, ...]:
        """Return the id of a stored file with the matrix, and then the fields of its `RowFile`."""
        n, d = source.shape
        if isinstance(source, RowFile) and isinstance(source.origin, blobs.BlobStream):
            return source.origin.blob.id, n, d, source.dtype, source.offset

        def pieces() -> Iterator[bytes]:
            for rows in row_blocks(n, d):
                beat()
                yield source.some(rows.start, rows.stop - rows.start).tobytes()

        if not any(source is each for each, _ in self._copies):
            blob_id = self._with_retries(lambda: write_loose(self._db, pieces(), 8 * n * d))
            self._copies.append((source, blob_id))
        blob_id = next(blob_id for each, blob_id in self._copies if each is source)
        return blob_id, n, d, np.dtype(np.float64), 0

    def _retry(self, step: Callable[..., T], *arguments: Any) -> T:
        return self._with_retries(partial(step, self._db, *arguments))

    def _with_retries(self, step: Callable[[], T]) -> T:
        return with_retries(step, self._renewer.check)
