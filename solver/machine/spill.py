"""Large arrays that are worked on a piece at a time, and so can live in temporary files.

They are mapped into memory, and their pages are handed back between pieces. The system keeps as
many of those in its cache as it has room for, so little is lost on a machine with memory to spare.
"""

import ctypes
import math
import mmap
import os
import tempfile
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

_SMALLEST_BYTES, _STRETCH_BYTES = 2**24, 2**22
# Handing pages back takes longer the more is mapped, and so is then done less often.
_RELEASE_SECONDS, _BYTES_A_SECOND = 0.002, 5e11


class _State:
    is_on, due = False, 0.0
    maps: ClassVar[weakref.WeakSet[mmap.mmap]] = weakref.WeakSet()


@contextmanager
def spilling() -> Iterator[None]:
    """Turn spilling on for the whole process, as a worker does.

    A library's caller expects arrays in memory.
    """
    was_on, _State.is_on = _State.is_on, hasattr(os, "posix_fallocate")
    try:
        yield
    finally:
        _State.is_on = was_on


def spillable(shape: tuple[int, ...], dtype: Any = np.float64) -> NDArray[Any]:
    """Return an empty array. It is in a temporary file if spilling is on and the disk has room."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if _State.is_on and len(shape) == 2 and size >= _SMALLEST_BYTES:
        with suppress(OSError), tempfile.TemporaryFile() as file:
            os.posix_fallocate(file.fileno(), 0, size)  # Or a full disk would end the process.
            _State.maps.add(mapped := mmap.mmap(file.fileno(), size))
            return np.ndarray(shape, dtype, mapped)
    return np.empty(shape, dtype)


def is_spilled(array: Any) -> bool:
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, mmap.mmap)


def release(*, now: bool = False) -> None:
    """Nothing is lost: a page that is touched again comes back from its file."""
    if _State.is_on and (now or time.monotonic() > _State.due):
        with suppress(RuntimeError):  # Another thread has just added one.
            for each in (maps := list(_State.maps)):
                each.madvise(mmap.MADV_DONTNEED)
            pause = max(_RELEASE_SECONDS, sum(map(len, maps)) / _BYTES_A_SECOND)
            _State.due = time.monotonic() + pause


def trim_heap() -> None:
    """glibc keeps what a large job has freed among arrays still in use, unless it is asked."""
    if _State.maps:
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


def rows_of(array: Any, rows: NDArray[Any] | slice) -> NDArray[Any]:
    """array[rows], for rows that may lie all over a spilled array."""
    if isinstance(rows, slice) or not is_spilled(array):
        return array[rows]
    taken, order = np.empty((len(rows), array.shape[1]), array.dtype), np.argsort(rows)
    stretches = rows[order] // max(1, _STRETCH_BYTES // array.strides[0])
    for number, part in enumerate(np.split(order, np.flatnonzero(np.diff(stretches)) + 1)):
        release(now=number % 2 == 1)
        taken[part] = array[rows[part]]
    return taken
