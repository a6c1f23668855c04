"""For the start of our own processes, and never for a library's caller."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def starting_up() -> Iterator[None]:
    """What is imported stays, so to search it for garbage only slows the start and early jobs."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
