"""A dataset's matrix in a file, read as blocks of samples so that it need not fit in memory.

A dense one is a .npy in the upload's own layout. A sparse one is SciPy's uncompressed .npz of a
float64 CSR matrix with one sample a row.
"""

import math
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO

import numpy as np
import scipy

from app.base.arrays import RowReader, npy_header, read_entries, read_header
from solver.base.linalg import PRODUCT_ENTRIES, Array, row_blocks
from solver.base.sparse import Matrix, dense

# A block that is scattered over the file costs a read for each run, so it should be larger.
_SCATTERED_ENTRIES = 4 * PRODUCT_ENTRIES
_MOST_ROWS = 8192


@dataclass(frozen=True)
class MatrixFile:
    """Samples and features are both counted in C order, and come as float64."""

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
        """Up to so many samples, from `start` on. It seeks if they lie together in the file."""
        if not self.is_sparse:
            self.file.seek(0)
            shape, fortran_order, dtype = read_header(self.file)
            axes = list(self.sample_axes)
            if not fortran_order and axes == [*range(len(axes))]:
                n, d = math.prod(shape[: len(axes)]), math.prod(shape[len(axes) :])
                self.file.seek(start * d * dtype.itemsize, os.SEEK_CUR)
                entries = read_entries(self.file, dtype, d * min(count, n - start))
                return entries.astype(np.float64).reshape(-1, d)
        for block in self.blocks():
            if start < block.shape[0]:
                return dense(block[start : start + count])
            start -= block.shape[0]
        raise IndexError(start)

    def dense_blocks(self) -> Iterator[Array]:
        for block in self.blocks():
            yield from (dense(block[rows]) for rows in row_blocks(*block.shape))


def _samples_first(n_axes: int, sample_axes: Sequence[int]) -> list[int]:
    return [*sample_axes, *(axis for axis in range(n_axes) if axis not in sample_axes)]


def _slabs(file: IO[bytes], order: Sequence[int]) -> Iterator[Array]:
    """The .npy with its axes in that order, cut along the first of them."""
    file.seek(0)
    shape, fortran_order, dtype = read_header(file)
    if fortran_order:
        shape, order = shape[::-1], [len(shape) - 1 - axis for axis in order]
    axis, start = order[0], file.tell()
    runs, length, inner = math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :])
    with ExitStack() as cleanup:
        entries = _SCATTERED_ENTRIES if runs > 1 else min(PRODUCT_ENTRIES, _MOST_ROWS * inner)
        if runs > 1 and entries < math.prod(shape):  # The file may be slow to seek in.
            source, file = file, cleanup.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(source, file)
            start = 0
        for part in row_blocks(length, runs * inner, entries):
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
    blocks: Iterable[Array], shape: Sequence[int], sample_axes: Sequence[int]
) -> Iterator[bytes]:
    """From blocks of samples to a .npy in the upload's layout. Its header comes at once."""
    order = _samples_first(len(shape), sample_axes)
    streams = order == sorted(order) or len(shape) == 2
    yield npy_header(np.float64, shape, fortran_order=streams and order[0] != 0)
    if streams:
        yield from (block.tobytes() for block in blocks)
        return
    with tempfile.TemporaryFile() as moved:
        moved.write(npy_header(np.float64, [shape[axis] for axis in order]))
        moved.writelines(block.tobytes() for block in blocks)
        yield from (slab.tobytes() for slab in _slabs(moved, np.argsort(order).tolist()))
