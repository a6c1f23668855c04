"""Named streams are what datasets and fits are made of, in memory, in a file or in the store.

Any stream gives its bytes, and the value that they encode. One in memory holds the value and
encodes it only when asked. A stored one holds the bytes and decodes them only when asked.
"""

import io
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix, is_sparse
from solver.streams.matrices import HeldMatrix, MatrixFile, MatrixSource, as_uploaded
from solver.streams.npy import file_pieces, npy_header, npy_pieces, npz_pieces, read_npy


class _InOrder(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = filter(None, pieces), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._pieces, b""))
        count = min(len(buffer), len(rest))
        buffer[:count], self._rest = rest[:count], rest[count:]
        return count


class Stream(ABC):
    @abstractmethod
    def pieces(self) -> Iterable[bytes]:
        """Give the bytes, which are the same each time."""

    @property
    def size(self) -> int | None:
        """The number of bytes, if it is known without making them."""
        return None

    def between(self, start: int, stop: int) -> Iterator[bytes]:
        offset, pieces = self._seek(start)
        for piece in pieces:
            if part := piece[max(0, start - offset) : stop - offset]:
                yield part
            if (offset := offset + len(piece)) >= stop:
                return

    def _seek(self, start: int) -> tuple[int, Iterable[bytes]]:
        """Return an offset that is at most `start`, and the bytes from there on."""
        return 0, self.pieces()

    def open(self) -> IO[bytes]:
        """Return a file of the bytes. It can seek only if they are stored."""
        return io.BufferedReader(_InOrder(iter(self.pieces())))

    def array(self) -> Array:
        return read_npy(self.open())

    def arrays(self, names: Collection[str] | None = None) -> dict[str, Array]:
        """Decode an .npz, or those of its members that are among `names`."""
        with np.load(self.open()) as stored:
            return {name: stored[name] for name in stored if names is None or name in names}

    def json(self) -> Any:
        return json.load(self.open())

    def matrix(self, sample_axes: Sequence[int]) -> MatrixSource:
        return MatrixFile(self.open(), sample_axes, self)


@dataclass(frozen=True)
class MadeStream(Stream):
    """Bytes that `make` produces afresh each time that they are read."""

    make: Callable[[], Iterable[bytes]]
    length: int | None = None

    def pieces(self) -> Iterable[bytes]:
        return self.make()

    @property
    def size(self) -> int | None:
        return self.length


@dataclass(frozen=True)
class BytesStream(Stream):
    content: bytes

    def pieces(self) -> Iterable[bytes]:
        return file_pieces(self.open())

    @property
    def size(self) -> int:
        return len(self.content)

    def open(self) -> IO[bytes]:
        return io.BytesIO(self.content)


@dataclass(frozen=True)
class FileStream(Stream):
    """An open file, which only one reader may use at a time."""

    file: IO[bytes]

    def pieces(self) -> Iterable[bytes]:
        return file_pieces(self.file)

    @property
    def size(self) -> int:
        return self.file.seek(0, io.SEEK_END)

    def open(self) -> IO[bytes]:
        self.file.seek(0)
        return self.file


@dataclass(frozen=True)
class ArrayStream(Stream):
    value: Array

    def pieces(self) -> Iterable[bytes]:
        return npy_pieces(self.value)

    @property
    def size(self) -> int:
        return len(npy_header(self.value.dtype, self.value.shape)) + self.value.nbytes

    def array(self) -> Array:
        return self.value


@dataclass(frozen=True)
class ArchiveStream(Stream):
    """Several arrays, as an .npz."""

    value: Mapping[str, Array]
    compress: bool = False

    def pieces(self) -> Iterable[bytes]:
        members = {name: npy_pieces(array) for name, array in self.value.items()}
        return npz_pieces(members, compress=self.compress)

    def arrays(self, names: Collection[str] | None = None) -> dict[str, Array]:
        return {name: x for name, x in self.value.items() if names is None or name in names}


@dataclass(frozen=True)
class JsonStream(Stream):
    value: Any

    def pieces(self) -> Iterable[bytes]:
        return [json.dumps(self.value).encode()]

    def json(self) -> Any:
        return self.value


@dataclass(frozen=True)
class MatrixStream(Stream):
    """A matrix, as a .npy of that shape, or as SciPy's .npz if it is held as a sparse one."""

    source: MatrixSource
    shape: Sequence[int]
    sample_axes: Sequence[int]

    def pieces(self) -> Iterable[bytes]:
        if isinstance(self.source, HeldMatrix) and is_sparse(self.source.X):
            return sparse_pieces(self.source.whole())
        return as_uploaded(self.source.dense_blocks(), self.shape, self.sample_axes)

    def matrix(self, sample_axes: Sequence[int]) -> MatrixSource:
        return self.source


@dataclass(frozen=True)
class SparseStream(Stream):
    """A sparse matrix, as SciPy's .npz."""

    value: Matrix

    def pieces(self) -> Iterable[bytes]:
        return sparse_pieces(self.value)

    def matrix(self, sample_axes: Sequence[int]) -> MatrixSource:
        return HeldMatrix(self.value)


def sparse_pieces(X: Matrix) -> Iterator[bytes]:
    parts = {name: np.asarray(getattr(X, name)) for name in ("data", "indices", "indptr", "shape")}
    parts["format"] = np.array(b"csr")
    return npz_pieces({name: npy_pieces(part) for name, part in parts.items()})
