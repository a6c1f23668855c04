"""Writing and reading .npy and .zip files in pieces, so that none need be whole in memory."""

import io
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from solver.algebra.linalg import Array, row_blocks

_PIECE_BYTES = 2**20
_TRIAL_BYTES, _WORTH_DEFLATING = 2**16, 0.85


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


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Return the shape, whether it is in Fortran order, and the dtype."""
    version = npy.read_magic(file)
    if version not in ((1, 0), (2, 0), (3, 0)):
        raise ValueError(f"unknown format version {version[0]}.{version[1]}")
    # Version 3 differs from 2 only in how it encodes names.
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


def texts_npy(texts: list[str]) -> Iterator[bytes]:
    """Write in blocks, since NumPy pads every text to the longest."""
    dtype = np.dtype((str, max(1, *map(len, texts))))
    yield npy_header(dtype, [len(texts)])
    for rows in row_blocks(len(texts), dtype.itemsize):
        yield np.array(texts[rows], dtype).tobytes()


class _Outbox(io.RawIOBase):
    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def zip_pieces(
    members: Iterable[tuple[str, Iterable[bytes]]], *, compress: bool = False
) -> Iterator[bytes]:
    """Yield a zip of the named members. Equal members give equal bytes.

    With `compress`, a member is deflated unless its start shows that this would gain little.
    """
    outbox = _Outbox()
    with zipfile.ZipFile(outbox, "w") as archive:
        for name, pieces in members:
            entry, rest = zipfile.ZipInfo(name), iter(pieces)
            start = list(islice(rest, 2 * compress))
            trial = b"".join(piece[:_TRIAL_BYTES] for piece in start)
            if len(zlib.compress(trial, 1)) < _WORTH_DEFLATING * len(trial):
                entry.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(entry, "w", force_zip64=True) as member:
                for piece in chain(start, rest):
                    member.write(piece)
                    yield outbox.take()
    yield outbox.take()


def npz_pieces(
    members: Mapping[str, Iterable[bytes]], *, compress: bool = False
) -> Iterator[bytes]:
    return zip_pieces(((f"{name}.npy", x) for name, x in members.items()), compress=compress)
