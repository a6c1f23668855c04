"""Arrays as streams of .npy bytes, and uploads as matrices of samples."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from solver.base.linalg import Array, row_blocks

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
    flat = np.empty(math.prod(shape), dtype)
    step = max(1, _PIECE_BYTES // max(1, dtype.itemsize))
    for start in range(0, len(flat), step):
        part = flat[start : start + step]
        part[:] = np.frombuffer(file.read(part.nbytes), dtype)
    return flat.reshape(shape, order="F" if fortran_order else "C")


def _samples_first(n_axes: int, sample_axes: Sequence[int]) -> list[int]:
    return [*sample_axes, *(axis for axis in range(n_axes) if axis not in sample_axes)]


def as_samples(array: Array, sample_axes: Sequence[int]) -> Array:
    """One float64 row a sample. Samples and features are both counted in C order."""
    n_samples = math.prod(array.shape[axis] for axis in sample_axes)
    moved = array.transpose(_samples_first(array.ndim, sample_axes))
    return np.ascontiguousarray(moved, np.float64).reshape(n_samples, -1)


def as_uploaded(
    blocks: Iterable[Array], shape: Sequence[int], sample_axes: Sequence[int]
) -> Iterator[bytes]:
    """The inverse of `as_samples`, from blocks of rows to a .npy."""
    order = _samples_first(len(shape), sample_axes)
    if order == sorted(order) or len(shape) == 2:
        yield npy_header(np.float64, shape, fortran_order=order[0] != 0)
        yield from (block.tobytes() for block in blocks)
    else:
        moved = np.vstack(list(blocks)).reshape([shape[axis] for axis in order])
        yield from npy_pieces(moved.transpose(np.argsort(order)))
