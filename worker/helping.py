"""The other side of `sharing.py`: a free worker does one part of a job that it does not own."""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import structlog
from sqlalchemy.exc import SQLAlchemyError

from app.store import blobs, parts
from app.store.database import Database
from app.store.leases import LeaseLost
from app.store.staging import write_loose
from solver.machine.threads import thread_budget
from solver.streams.matrices import RowFile
from solver.streams.parts import Pass
from worker.parcels import packed, unpacked

_CHECK_SECONDS = 0.5

log = structlog.get_logger(__name__)


def do_part(db: Database, part: parts.Taken) -> None:
    """A fault is not retried here. The job's owner then does the part."""
    started, own_log = time.perf_counter(), log.bind(job_id=part.job_id, part=part.number)
    checked = started

    def stop_if_unwanted() -> None:
        nonlocal checked
        if time.perf_counter() - checked > _CHECK_SECONDS:
            checked = time.perf_counter()
            if not parts.is_wanted(db, part):
                raise LeaseLost

    try:
        each, source, stretches = _opened(db, part.pass_id)
        with thread_budget(*source.shape):
            (results,) = each.on_parts(source, [stretches[part.number]], stop_if_unwanted)
        parcel = packed(results)
        parts.hand_in(db, part, write_loose(db, [parcel], len(parcel)))
        own_log.info("part done", seconds=round(time.perf_counter() - started, 3))
    except LeaseLost:
        own_log.info("part stopped: its job has ended, or no longer needs it")
    except Exception as error:
        own_log.warning("part left to its owner", error=f"{type(error).__name__}: {error}")
        with suppress(SQLAlchemyError):
            parts.hand_in(db, part, None)


def forget_passes() -> None:
    _opened.cache_clear()


@lru_cache(1)
def _opened(db: Database, pass_id: str) -> tuple[Pass[Any], RowFile, Sequence[slice]]:
    each, (matrix_id, *layout), stretches = unpacked(blobs.stream_of(db, pass_id).open())
    return each, RowFile(blobs.stream_of(db, matrix_id).open(), *layout), stretches
