"""Telling a compression bomb from data, before it has cost much."""

import os
import tempfile
from typing import IO

from app.base.errors import Problem, size_text

# Deflate reaches about 1,000 to 1 on a run of equal bytes. Real matrices stay far below this.
_LARGEST_RATIO = 250
_ALWAYS_ALLOWED_BYTES = 256 * 2**20


def expansion_limit(packed: IO[bytes], max_decoded_bytes: int) -> int:
    size = packed.seek(0, os.SEEK_END)
    packed.seek(0)
    return min(max_decoded_bytes, max(_ALWAYS_ALLOWED_BYTES, _LARGEST_RATIO * size))


def too_expansive(allowed: int) -> Problem:
    return Problem(
        413,
        "decoded_too_large",
        f"The compressed data expands to over {size_text(allowed)}. The limit is {_LARGEST_RATIO} "
        "times a large file's size, and never over LADMAP_MAX_DECODED_BYTES. If it is real data, "
        "send it uncompressed or as a sparse matrix.",
    )


def unpacked(stream: IO[bytes], packed: IO[bytes], max_decoded_bytes: int) -> IO[bytes]:
    """`stream` gives the content of the file `packed`."""
    allowed = expansion_limit(packed, max_decoded_bytes)
    plain = tempfile.TemporaryFile()  # noqa: SIM115 (It lasts as long as this process.)
    while piece := stream.read(2**20):
        plain.write(piece)
        if plain.tell() > allowed:
            raise too_expansive(allowed)
    plain.seek(0)
    return plain
