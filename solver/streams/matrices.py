"""A dataset's matrix, in memory or in a file, read as blocks of samples.

In a file, a dense one is a .npy in the upload's own layout. A sparse one is SciPy's uncompressed
.npz of a float64 CSR matrix with one sample a row.
"""

import math
import os
import shutil
import tempfile
import threading
import weakref
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import scipy
import scipy.sparse

from solver.algebra.linalg import PRODUCT_ENTRIES, Array, row_blocks
from solver.algebra.sparse import Matrix, dense, entries, is_sparse
from solver.streams.npy import RowReader, npy_header, read_entries, read_header

# A block that is scattered over the file costs a read for each run, so it should be larger.
_SCATTERED_ENTRIES = 4 * PRODUCT_ENTRIES
_MOST_ROWS = 8192
# Work that loops over clusters or cells for each block needs long blocks.
LONG_BLOCK_ENTRIES = 2**22


class MatrixSource(ABC):
    """A matrix with a sample in each row, as float64, in the order that the user gave."""

    @abstractmethod
    def whole(self) -> Matrix: ...

    @abstractmethod
    def blocks(self) -> Iterator[Matrix]: ...

    def dense_blocks(self) -> Iterator[Array]:
        for block in self.blocks():
            yield from (dense(block[rows]) for rows in row_blocks(*block.shape))

    def long_blocks(self) -> Iterator[Array]:
        """Yield dense blocks of about `LONG_BLOCK_ENTRIES`."""
        parts = []
        for block in self.dense_blocks():
            parts.append(block)
            if sum(each.size for each in parts) >= LONG_BLOCK_ENTRIES:
                yield np.vstack(parts)
                parts = []
        if parts:
            yield np.vstack(parts)

    def among(self, samples: Array) -> Matrix:
        """Return those samples, which ascend, without holding the others."""
        parts, start = [], 0
        for block in self.blocks():
            first, last = np.searchsorted(samples, [start, start + block.shape[0]])
            parts.append(block[samples[first:last] - start])
            start += block.shape[0]
        return scipy.sparse.vstack(parts, "csr") if is_sparse(parts[0]) else np.vstack(parts)

    def rows(self) -> tuple[Matrix, Array]:
        """Return the samples in whichever order costs no copy, and the row of each sample."""
        X = self.whole()
        return X, np.arange(X.shape[0])

    def some(self, start: int, count: int) -> Array:
        """Return up to `count` samples, from `start` on."""
        for block in self.blocks():
            if start < block.shape[0]:
                return dense(block[start : start + count])
            start -= block.shape[0]
        raise IndexError(start)


@dataclass(frozen=True)
class HeldMatrix(MatrixSource):
    """A matrix in memory. If its rows have been reordered, sample i is in row places[i]."""

    X: Matrix
    places: Array | None = None

    def whole(self) -> Matrix:
        return self.X if self.places is None else self.X[self.places]

    def blocks(self) -> Iterator[Matrix]:
        if self.places is None:
            yield self.X
            return
        for rows in row_blocks(len(self.places), entries(self.X).size // len(self.places)):
            yield self.X[self.places[rows]]

    def rows(self) -> tuple[Matrix, Array]:
        return super().rows() if self.places is None else (self.X, self.places)


@dataclass(frozen=True)
class ArrayMatrix(MatrixSource):
    """A user's array of any real type and layout, which may be mapped from a file."""

    array: Array

    @classmethod
    def of(cls, array: Array) -> "ArrayMatrix":
        """Later passes must read the same numbers, so an array that may change is copied."""
        return cls(array if is_fixed(array) else array.copy())

    def whole(self) -> Matrix:
        return np.array(self.array, np.float64, order="C")

    def blocks(self) -> Iterator[Matrix]:
        return map(self._taken, row_blocks(*self.array.shape))

    def long_blocks(self) -> Iterator[Array]:
        n, d = self.array.shape
        return map(self._taken, row_blocks(n, d, LONG_BLOCK_ENTRIES))

    def among(self, samples: Array) -> Matrix:
        return self._taken(samples)

    def some(self, start: int, count: int) -> Array:
        return self._taken(slice(start, start + count))

    def _taken(self, rows: Array | slice) -> Array:
        return np.ascontiguousarray(self.array[rows], np.float64)


def is_fixed(array: Array) -> bool:
    """Return whether the array is mapped from a file, or cannot be written to."""
    return isinstance(array, np.memmap) or not array.flags.writeable


class SpooledMatrix(MatrixSource):
    """Blocks that were costly to make, kept in a temporary file. Threads may share it."""

    def __init__(self, blocks: Iterable[Array]) -> None:
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._n_rows = self.width = 0
        for block in blocks:
            self._file.write(np.ascontiguousarray(block, np.float64).data)
            self._n_rows, self.width = self._n_rows + len(block), block.shape[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return ArrayMatrix, (self.whole(),)

    def whole(self) -> Matrix:
        return self.some(0, self._n_rows)

    def blocks(self) -> Iterator[Matrix]:
        for rows in row_blocks(self._n_rows, self.width):
            yield self.some(rows.start, rows.stop - rows.start)

    def some(self, start: int, count: int) -> Array:
        block = np.empty((min(count, self._n_rows - start), self.width))
        with self._lock:
            self._file.seek(start * block.strides[0])
            self._file.readinto(block.data)
        return block


@dataclass(frozen=True)
class MatrixFile(MatrixSource):
    """A stored matrix. Samples and features are both counted in C order."""

    file: IO[bytes]
    sample_axes: Sequence[int]

    @property
    def is_sparse(self) -> bool:
        self.file.seek(0)
        return self.file.read(2) == b"PK"

    def whole(self) -> Matrix:
        is_sparse = self.is_sparse
        self.file.seek(0)
        if is_sparse:
            return scipy.sparse.csr_array(scipy.sparse.load_npz(self.file))
        shape = read_header(self.file)[0]
        n = math.prod(shape[axis] for axis in self.sample_axes)
        X, start = np.empty((n, math.prod(shape) // n)), 0
        for block in self.blocks():
            X[start : (start := start + len(block))] = block
        return X

    def blocks(self) -> Iterator[Matrix]:
        if self.is_sparse:
            yield from _sparse_blocks(self.file)
            return
        self.file.seek(0)
        order = _samples_first(len(read_header(self.file)[0]), self.sample_axes)
        for slab in _slabs(self.file, order):
            n = math.prod(slab.shape[: len(self.sample_axes)])
            yield np.ascontiguousarray(slab, np.float64).reshape(n, -1)

    def some(self, start: int, count: int) -> Array:
        """Seek to the samples, if they lie together in the file."""
        if not self.is_sparse:
            self.file.seek(0)
            shape, fortran_order, dtype = read_header(self.file)
            axes = list(self.sample_axes)
            if not fortran_order and axes == [*range(len(axes))]:
                n, d = math.prod(shape[: len(axes)]), math.prod(shape[len(axes) :])
                self.file.seek(start * d * dtype.itemsize, os.SEEK_CUR)
                flat = read_entries(self.file, dtype, d * min(count, n - start))
                return flat.astype(np.float64).reshape(-1, d)
        return super().some(start, count)


def _samples_first(n_axes: int, sample_axes: Sequence[int]) -> list[int]:
    return [*sample_axes, *(axis for axis in range(n_axes) if axis not in sample_axes)]


def _slabs(file: IO[bytes], order: Sequence[int]) -> Iterator[Array]:
    """Yield the .npy with its axes in that order, cut along the first of them."""
    file.seek(0)
    shape, fortran_order, dtype = read_header(file)
    if fortran_order:
        shape, order = shape[::-1], [len(shape) - 1 - axis for axis in order]
    axis, start = order[0], file.tell()
    runs, length, inner = math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :])
    with ExitStack() as cleanup:
        most = _SCATTERED_ENTRIES if runs > 1 else min(PRODUCT_ENTRIES, _MOST_ROWS * inner)
        if runs > 1 and most < math.prod(shape):  # The file may be slow to seek in.
            source, file = file, cleanup.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(source, file)
            start = 0
        for part in row_blocks(length, runs * inner, most):
            count = part.stop - part.start
            slab = np.empty((runs, count * inner), dtype)
            for number, run in enumerate(slab.reshape(1, -1) if count == length else slab):
                file.seek(start + (number * length + part.start) * inner * dtype.itemsize)
                run[:] = np.frombuffer(file.read(run.nbytes), dtype)
            yield slab.reshape(*shape[:axis], count, *shape[axis + 1 :]).transpose(order)


def _sparse_blocks(file: IO[bytes]) -> Iterator[Matrix]:
    with zipfile.ZipFile(file) as archive:
        shapes, starts, indices, data = (
            RowReader(archive.open(f"{name}.npy"))
            for name in ("shape", "indptr", "indices", "data")
        )
        (n, d), last = shapes.take(2).tolist(), starts.take(1)
        for rows in row_blocks(n, max(data.shape[0] // n, PRODUCT_ENTRIES // _MOST_ROWS)):
            edges = np.r_[last, starts.take(rows.stop - rows.start)]
            count, last = int(edges[-1] - edges[0]), edges[-1:]
            parts = data.take(count), indices.take(count), edges - edges[0]
            yield scipy.sparse.csr_array(parts, (len(edges) - 1, d))


def as_uploaded(
    blocks: Iterable[Array], shape: Sequence[int], sample_axes: Sequence[int], dtype: Any = float
) -> Iterator[bytes]:
    """Yield a .npy in the upload's layout, from blocks of samples. Its header comes at once."""
    order = _samples_first(len(shape), sample_axes)
    streams = order == sorted(order) or len(shape) == 2
    yield npy_header(dtype, shape, fortran_order=streams and order[0] != 0)
    if streams:
        yield from (block.astype(dtype, copy=False).tobytes() for block in blocks)
        return
    with tempfile.TemporaryFile() as moved:
        moved.write(npy_header(dtype, [shape[axis] for axis in order]))
        moved.writelines(block.astype(dtype, copy=False).tobytes() for block in blocks)
        yield from (slab.tobytes() for slab in _slabs(moved, np.argsort(order).tolist()))
