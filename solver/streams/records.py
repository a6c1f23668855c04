"""A JSON value for each sample, in a stream from which any one can be read without the others.

The stream is a .npy of bytes. It begins with the n + 1 offsets at which the values start and end,
as little-endian int64, and the values follow in UTF-8.
"""

import json
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from solver.streams.named import ArrayStream, Stream
from solver.streams.npy import read_header

_OFFSET = np.dtype("<i8")
_BLOCK_RECORDS = 10_000


def records_stream(values: Iterable[Any]) -> Stream:
    encoded = [json.dumps(each, ensure_ascii=False).encode() for each in values]
    offsets = np.cumsum([_OFFSET.itemsize * (len(encoded) + 1), *map(len, encoded)], dtype=_OFFSET)
    return ArrayStream(np.frombuffer(b"".join([offsets.tobytes(), *encoded]), np.uint8))


def all_records(stream: Stream) -> list[Any]:
    return [*each_record(stream)]


def each_record(stream: Stream) -> Iterator[Any]:
    """They are decoded many at a time, which is several times as quick."""
    first = int.from_bytes(entries_between(stream, 0, _OFFSET.itemsize), "little")
    offsets = np.frombuffer(entries_between(stream, 0, first), _OFFSET)
    for place in range(0, len(offsets) - 1, _BLOCK_RECORDS):
        own = offsets[place : place + _BLOCK_RECORDS + 1]
        content = entries_between(stream, int(own[0]), int(own[-1]))
        values = [content[start:stop] for start, stop in pairwise((own - own[0]).tolist())]
        yield from json.loads(b"[%b]" % b",".join(values))


def one_record(stream: Stream, index: int) -> Any:
    start, stop = np.frombuffer(entries_between(stream, 8 * index, 8 * index + 16), _OFFSET)
    return json.loads(entries_between(stream, int(start), int(stop)))


def entries_between(stream: Stream, start: int, stop: int) -> bytes:
    """Return that range of the bytes that follow the header of a .npy."""
    if isinstance(stream, ArrayStream):
        return stream.value.reshape(-1).view(np.uint8)[start:stop].tobytes()
    read_header(file := stream.open())
    file.seek(start, 1)
    return file.read(stop - start)
