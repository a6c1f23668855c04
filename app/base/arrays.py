"""Arrays as streams of .npy bytes."""

import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from solver.base.linalg import Array, row_blocks
from solver.base.spill import release

_PIECE_BYTES = 2**20


def file_pieces(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while piece := file.read(_PIECE_BYTES):
        yield piece


def npy_header(dtype: Any, shape: Sequence[int], *, fortran_order: bool = False) -> bytes:
    header = io.BytesIO()
    description = {"descr": np.dtype(dtype).str, "fortran_order": fortran_order}
    npy.write_array_header_1_0(header, {**description, "shape": tuple(map(int, shape))})
    return header.getvalue()


def npy_pieces(array: Array) -> Iterator[bytes]:
    yield npy_header(array.dtype, array.shape)
    array = np.atleast_1d(array)
    for rows in row_blocks(len(array), math.prod(array.shape[1:])):
        yield array[rows].tobytes()
        release()


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Shape, Fortran order and dtype. Version 3 differs from 2 only in how it encodes names."""
    version = npy.read_magic(file)
    if version not in ((1, 0), (2, 0), (3, 0)):
        raise ValueError(f"unknown format version {version[0]}.{version[1]}")
    reader = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    return reader(file)


def read_npy(file: IO[bytes]) -> Array:
    """Load a checked .npy from a stream that need not seek."""
    shape, fortran_order, dtype = read_header(file)
    return read_entries(file, dtype, math.prod(shape)).reshape(
        shape, order="F" if fortran_order else "C"
    )


def read_entries(file: IO[bytes], dtype: np.dtype[Any], count: int) -> Array:
    flat = np.empty(count, dtype)
    step = max(1, _PIECE_BYTES // max(1, dtype.itemsize))
    for start in range(0, len(flat), step):
        part = flat[start : start + step]
        part[:] = np.frombuffer(file.read(part.nbytes), dtype)
    return flat


class RowReader:
    """The rows of a C-ordered .npy, a few at a time."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.shape, _, self.dtype = read_header(file)

    def take(self, count: int) -> Array:
        flat = read_entries(self._file, self.dtype, count * math.prod(self.shape[1:]))
        return flat.reshape(count, *self.shape[1:])


@dataclass(frozen=True)
class Download:
    """`pieces` gives the same bytes each time. `seek` gives them from an offset, at once."""

    size: int | None
    pieces: Callable[[], Iterable[bytes]]
    seek: Callable[[int], Iterable[bytes]] | None = None

    def between(self, start: int, stop: int) -> Iterator[bytes]:
        offset, pieces = (start, self.seek(start)) if self.seek else (0, self.pieces())
        for piece in pieces:
            if part := piece[max(0, start - offset) : stop - offset]:
                yield part
            if (offset := offset + len(piece)) >= stop:
                return
