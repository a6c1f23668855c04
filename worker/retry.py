"""Waiting for a database or an object store that is away."""

import time
from collections.abc import Callable
from typing import TypeVar

import structlog
from sqlalchemy.exc import SQLAlchemyError

from app.errors import Problem, is_disk_full
from app.store.database import is_outage

T = TypeVar("T")

# Tries are counted, and not seconds, so that the machine's sleep uses up none.
_MOST_TRIES = 3600

log = structlog.get_logger(__name__)


def with_retries(step: Callable[[], T], check: Callable[[], None] = lambda: None) -> T:
    """`check` may raise to end the wait."""
    for _ in range(_MOST_TRIES):
        try:
            return step()
        except (SQLAlchemyError, Problem) as error:
            if is_disk_full(error) or not is_outage(error):
                raise
            log.warning("waiting for storage", error=str(error))
        check()
        time.sleep(1)
    return step()
