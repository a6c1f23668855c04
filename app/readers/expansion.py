"""Telling a compression bomb from data, before it has cost much."""

import io
import os
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO

from app.errors import Problem
from app.readers.formats import sniff
from ladmap._text import size_text

# Deflate reaches about 1,000 to 1 on a run of equal bytes. Real matrices stay far below this.
_LARGEST_RATIO = 250
_ALWAYS_ALLOWED_BYTES = 256 * 2**20
_LONGEST_LINE_BYTES = 64 * 2**20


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


def with_sane_lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Text is parsed a line at a time, at many times that line's size."""
    length, is_text = 0, None
    for piece in pieces:
        is_text = sniff(io.BytesIO(piece)) == "text" if is_text is None else is_text
        length = 0 if b"\n" in piece or b"\r" in piece else length + len(piece)
        if is_text and length > _LONGEST_LINE_BYTES:
            detail = f"The text has a line of over {size_text(_LONGEST_LINE_BYTES)}. Send a .npy."
            raise Problem(413, "decoded_too_large", detail)
        yield piece


def unpacked(
    stream: IO[bytes] | io.BufferedIOBase,
    packed: IO[bytes],
    max_decoded_bytes: int,
    *,
    may_be_text: bool = True,
) -> IO[bytes]:
    """`stream` gives the content of the file `packed`."""
    allowed = expansion_limit(packed, max_decoded_bytes)
    plain = tempfile.TemporaryFile()  # noqa: SIM115 (It lasts as long as this process.)
    pieces = iter(partial(stream.read, 2**20), b"")
    for piece in with_sane_lines(pieces) if may_be_text else pieces:
        plain.write(piece)
        if plain.tell() > allowed:
            raise too_expansive(allowed)
    plain.seek(0)
    return plain
