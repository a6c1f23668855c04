"""What the readers of parts are given, and what they share."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np

from app.errors import Problem
from app.readers.npy import infinite_entry, is_among, missing_notices
from app.readers.upload import invalid_matrix
from app.runtime.settings import Settings
from ladmap._schema.options import UploadOptions
from ladmap._text import quoted
from solver.algebra.linalg import Array
from solver.notices import Notice
from solver.streams.npy import npy_header
from solver.streams.ranged import ranged_file


class Part(NamedTuple):
    """`read` gives its bytes from a start to a stop."""

    name: str
    size: int
    read: Callable[[int, int], bytes]

    def open(self) -> IO[bytes]:
        return ranged_file(self.read, self.size)


class Stored(NamedTuple):
    sha256: str
    n_missing: int
    notices: list[Notice]


@dataclass(frozen=True)
class Copying:
    """`store` keeps the matrix's file, given its pieces and its size, and returns its SHA-256.

    `on_share` is told how much is done, and may raise to stop.
    """

    name: str
    options: UploadOptions
    settings: Settings
    store: Callable[[Iterable[bytes], int], str]
    on_share: Callable[[float], None]

    def store_rows(self, blocks: Iterable[Array], shape: Sequence[int], dtype: Any) -> Stored:
        """Store blocks of samples as one .npy of that shape."""
        header, size, n_missing = npy_header(dtype, shape), math.prod(shape), 0

        def pieces() -> Iterator[bytes]:
            nonlocal n_missing
            yield header
            done = 0
            for block in blocks:
                n_missing, done = n_missing + int(np.isnan(block).sum()), done + block.size
                self.on_share(done / size)
                yield block.astype(dtype, copy=False).tobytes()

        sha256 = self.store(pieces(), len(header) + size * np.dtype(dtype).itemsize)
        return Stored(sha256, n_missing, missing_notices(n_missing, shape))


def checked(blocks: Iterable[Array], missing: list[float], dtype: Any) -> Iterator[Array]:
    """Refuse a part's infinite entries, and make NaN of those that in its `dtype` are `missing`."""
    start = 0
    for block in blocks:
        if np.isinf(block).any():
            row, column = np.argwhere(np.isinf(block))[0].tolist()
            raise infinite_entry(block[row, column], [start + row, column])
        start += len(block)
        yield np.where(is_among(block.astype(dtype), missing), np.nan, block) if missing else block


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say in which part a fault of the content lies."""
    try:
        yield
    except Problem as problem:
        if problem.status != 422 or problem.code.startswith("source_"):
            raise
        raise Problem(422, problem.code, f"In {quoted(name)}: {problem.detail}") from None


def unlike(name: str, first: str, difference: str) -> Problem:
    return invalid_matrix(f"The part {quoted(name)} is unlike {quoted(first)}: {difference}.")
