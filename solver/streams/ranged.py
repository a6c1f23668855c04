"""A file that can seek, of bytes that are fetched a stretch at a time."""

import io
from collections.abc import Callable
from functools import lru_cache
from typing import IO, Any

# Stored files are cut into chunks of this size, so it never changes.
CHUNK_BYTES = 4 * 2**20


def ranged_file(read: Callable[[int, int], bytes], size: int) -> IO[bytes]:
    """`read` gives the bytes from a start to a stop. It is asked for one whole chunk at a time."""
    return io.BufferedReader(_Chunks(read, size))


class _Chunks(io.RawIOBase):
    def __init__(self, read: Callable[[int, int], bytes], size: int) -> None:
        self._size, self._offset = size, 0
        # The three members of a sparse matrix are read side by side.
        self._read = lru_cache(3)(read)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._offset = offset + (0, self._offset, self._size)[whence]
        return self._offset

    def readinto(self, buffer: Any) -> int:
        if self._offset >= self._size:
            return 0
        skipped = self._offset % CHUNK_BYTES
        start = self._offset - skipped
        chunk = self._read(start, min(start + CHUNK_BYTES, self._size))
        part = memoryview(chunk)[skipped : skipped + len(buffer)]
        buffer[: len(part)] = part
        self._offset += len(part)
        return len(part)
