"""A dataset's matrix, in memory or in a file, read as blocks of samples.

In a file, a dense one is a .npy in the upload's own layout. A sparse one is SciPy's uncompressed
.npz of a float64 CSR matrix with one sample a row.
"""

import math
import shutil
import tempfile
import threading
import weakref
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
import scipy
import scipy.sparse

from solver.algebra.linalg import PRODUCT_ENTRIES, Array, row_blocks
from solver.algebra.sparse import Matrix, dense, entries, is_sparse
from solver.machine.threads import cached
from solver.streams.npy import RowReader, npy_header, read_header
from solver.streams.parts import Pass

# A block that is scattered over the file costs a read for each run, so it should be larger.
_SCATTERED_ENTRIES = 4 * PRODUCT_ENTRIES
_MOST_ROWS = 8192


class MatrixSource(ABC):
    """A matrix with a sample in each row, as float64, in the order that the user gave."""

    @abstractmethod
    def whole(self) -> Matrix: ...

    @abstractmethod
    def blocks(self) -> Iterator[Matrix]: ...

    def dense_blocks(self) -> Iterator[Array]:
        for block in self.blocks():
            yield from (dense(block[rows]) for rows in row_blocks(*block.shape))

    @property
    def by_rows(self) -> "RowMatrix":
        """The matrix for passes. If its samples do not lie one after another, it is a copy."""
        return self._in_place() or self._copy

    @cached
    def _copy(self) -> "RowMatrix":
        return RowFile.spooled(self.dense_blocks())

    def _in_place(self) -> "RowMatrix | None":
        """Return the matrix where it is, if its samples lie one after another."""
        return None

    def among(self, samples: Array) -> Matrix:
        """Return those samples, which ascend, without holding the others."""
        parts, start = [], 0
        for block in self.blocks():
            parts.append(block[within(samples, slice(start, start + block.shape[0]))])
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


class RowMatrix(MatrixSource):
    """A matrix of which any stretch of samples is quick to read, by several threads at once."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    def _in_place(self) -> "RowMatrix":
        return self


def within(samples: Array, block: slice) -> Array:
    """Return the rows that those of the ascending `samples` which are in the block have there."""
    first, last = np.searchsorted(samples, [block.start, block.stop])
    return samples[first:last] - block.start


@dataclass(frozen=True)
class HeldMatrix(RowMatrix):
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

    @property
    def shape(self) -> tuple[int, ...]:
        return self.X.shape if self.places is None else (len(self.places), self.X.shape[1])

    def some(self, start: int, count: int) -> Array:
        rows = slice(start, start + count)
        return dense(self.X[rows if self.places is None else self.places[rows]])


@dataclass(frozen=True)
class ArrayMatrix(RowMatrix):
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

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    def among(self, samples: Array) -> Matrix:
        return self._taken(samples)

    def some(self, start: int, count: int) -> Array:
        return self._taken(slice(start, start + count))

    def _taken(self, rows: Array | slice) -> Array:
        return np.ascontiguousarray(self.array[rows], np.float64)


def is_fixed(array: Array) -> bool:
    """Return whether the array is mapped from a file, or cannot be written to."""
    return isinstance(array, np.memmap) or not array.flags.writeable


@dataclass(frozen=True, eq=False)
class RowFile(RowMatrix):
    """A file in which the samples follow each other, from `offset` on. Threads may share it.

    `origin` is the stream that it was opened from, if any.
    """

    file: IO[bytes]
    n_samples: int
    n_features: int
    dtype: np.dtype[Any]
    offset: int = 0
    origin: object = None
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @classmethod
    def spooled(cls, blocks: Iterable[Array]) -> "RowFile":
        """Keep blocks that were costly to make in a temporary file."""
        file, n_samples, n_features = tempfile.TemporaryFile(), 0, 0  # noqa: SIM115
        for block in blocks:
            file.write(np.ascontiguousarray(block, np.float64).data)
            n_samples, n_features = n_samples + len(block), block.shape[1]
        matrix = cls(file, n_samples, n_features, np.dtype(np.float64))
        weakref.finalize(matrix, file.close)
        return matrix

    @property
    def shape(self) -> tuple[int, ...]:
        return self.n_samples, self.n_features

    def __reduce__(self) -> tuple[Any, ...]:
        return ArrayMatrix, (self.whole(),)

    def whole(self) -> Matrix:
        return self.some(0, self.n_samples)

    def blocks(self) -> Iterator[Matrix]:
        for rows in row_blocks(self.n_samples, self.n_features):
            yield self.some(rows.start, rows.stop - rows.start)

    def some(self, start: int, count: int) -> Array:
        block = np.empty((min(count, self.n_samples - start), self.n_features), self.dtype)
        with self._lock:
            self.file.seek(self.offset + start * self.n_features * self.dtype.itemsize)
            if self.file.readinto(block.view(np.uint8)) < block.nbytes:  # type: ignore[attr-defined]
                raise ValueError("the matrix's file is cut short")
        return block.astype(np.float64, copy=False)

    def among(self, samples: Array) -> Matrix:
        return np.vstack([rows for _, rows in Pass(Among(samples)).over(self)])


@dataclass(frozen=True)
class Among:
    """The work that takes the ascending `samples` out of each block."""

    samples: Array

    def __call__(self, samples: slice, block: Array) -> Array:
        return block[within(self.samples, samples)]


@dataclass(frozen=True)
class MatrixFile(MatrixSource):
    """A stored matrix. Samples and features are both counted in C order."""

    file: IO[bytes]
    sample_axes: Sequence[int]
    origin: object = None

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
        rows = self._in_place()
        return rows.some(start, count) if rows else super().some(start, count)

    def among(self, samples: Array) -> Matrix:
        rows = self._in_place()
        return rows.among(samples) if rows else super().among(samples)

    def _in_place(self) -> RowFile | None:
        if self.is_sparse:
            return None
        self.file.seek(0)
        (shape, fortran_order, dtype), n_axes = read_header(self.file), len(self.sample_axes)
        if fortran_order or list(self.sample_axes) != [*range(n_axes)]:
            return None
        sides = math.prod(shape[:n_axes]), math.prod(shape[n_axes:])
        return RowFile(self.file, *sides, dtype, self.file.tell(), self.origin)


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
