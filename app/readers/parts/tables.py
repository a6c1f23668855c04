"""Parts that are Parquet files. `parquet.py`, in a capped process, is all that parses them.

A table that memory holds is joined into one file, and read as an upload would be. Of a larger one
only the start is, which settles the columns. Their numbers are then copied a few parts at a time.
"""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from app.errors import Problem
from app.readers.intake import read_upload
from app.readers.labels import known_in, of_missing_labels
from app.readers.parts.part import Copying, Part, checked, naming
from app.readers.sandbox import read_apart
from app.readers.upload import Upload, unreadable
from ladmap._text import quoted
from solver.algebra.linalg import Array, row_blocks
from solver.dataset import label_streams, without_missing
from solver.notices import Notice
from solver.streams.named import Stream
from solver.streams.npy import file_pieces, read_entries

# A table with more entries is large. So many settle its columns.
MOST_ENTRIES, _FIRST_ENTRIES = 2**25, 2**21
_BATCH_BYTES, _LONGEST_FOOTER = 2**28, 2**28
# These notices hold for the rows that were read, and not for the whole.
_OF_THE_ROWS = ("missing_entries", "skipped_rows", "row_names", "possible_total")


@contextmanager
def read_tables(parts: list[Part], copying: Copying) -> Iterator[Upload]:
    """A large table's dataset lacks its matrix, which has been stored."""
    with _parsed("survey", map(_footer, parts), copying) as (survey, _, _):
        counts, width = survey["rows"], max(1, survey["width"])
    is_large = sum(counts) * width > MOST_ENTRIES
    n_rows = max(1000, _FIRST_ENTRIES // width) if is_large else sum(counts)
    first = parts[: np.searchsorted(np.cumsum(counts), n_rows) + 1]
    with (
        _parsed("join", first, copying, n_rows=n_rows) as (_, joined, _),
        read_upload(joined, copying.name, copying.options, copying.settings) as upload,
    ):
        yield _large(parts, survey, upload, copying) if is_large else upload


def _footer(part: Part) -> Part:
    """Return a file of the part's metadata alone."""
    end = part.read(part.size - 8, part.size) if part.size > 12 else b""
    length = 8 + int.from_bytes(end[:4], "little")
    if end[4:] != b"PAR1" or length > min(part.size, _LONGEST_FOOTER):
        with naming(part.name):
            raise unreadable("It does not end as a Parquet file does. It may be cut short.")
    content = b"PAR1" + part.read(part.size - length, part.size)
    return Part(part.name, len(content), lambda start, stop: content[start:stop])


@contextmanager
def _parsed(
    task: str, parts: Iterable[Part], copying: Copying, **request: Any
) -> Iterator[tuple[dict[str, Any], IO[bytes], Path]]:
    """Give the answer, the file and the folder that `parquet.py` makes of the parts."""
    with (
        tempfile.TemporaryFile() as source,
        tempfile.TemporaryFile() as target,
        tempfile.TemporaryDirectory() as folder,
    ):
        sizes = []
        for part in parts:
            sizes.append((part.name, part.size))
            for piece in file_pieces(part.open()):
                copying.on_share(0)
                source.write(piece)
        request |= {"task": task, "parts": sizes}
        module, settings = f"{__package__}.parquet", copying.settings
        answer = read_apart(module, request, Path(folder), source, target, settings)
        target.seek(0)
        yield answer, target, Path(folder)


def _large(parts: list[Part], survey: dict[str, Any], start: Upload, copying: Copying) -> Upload:
    options, dataset = copying.options, start.dataset
    used = _used_columns(start, copying)
    shape = [sum(survey["rows"]), dataset.n_features]
    dtype = np.dtype(np.float32 if set(used) <= set(survey["float32"]) else np.float64)
    labels = {name: _Labels() for name in (options.labels_variable, options.known_variable) if name}
    asked = {"columns": used, "width": shape[1], "dtype": dtype.name, "labels": list(labels)}

    def blocks() -> Iterator[Array]:
        for batch in _batches(parts):
            with _parsed("numbers", batch, copying, **asked) as (answer, numbers, folder):
                for place, column in enumerate(labels.values()):
                    column.add(np.fromfile(folder / str(place), np.int32), answer["labels"][place])
                for part, count in zip(batch, answer["rows"], strict=True):
                    with naming(part.name):
                        rows = _rows(numbers, count, shape[1], dtype)
                        yield from checked(rows, options.missing_numbers, dtype)

    stored = copying.store_rows(blocks(), shape, dtype)
    notices = [each for each in start.notices if each.code not in _OF_THE_ROWS] + stored.notices
    if dataset.streams.keys() & {"names", "cells", "annotations"}:
        text = "Of a table so large, only the numbers are kept. Its samples go by their places."
        notices.append(Notice("row_names", text))
    truth = known = None
    if column := labels.get(options.labels_variable or ""):
        truth = without_missing(column.codes, list(column.names))
    if column := labels.get(options.known_variable or ""):
        known = column.known()
    streams: dict[str, Stream] = {
        name: x for name, x in dataset.streams.items() if name in ("feature_names", "reading")
    }
    whole = replace(
        dataset,
        shape=shape,
        streams=streams | label_streams(truth, known),
        n_missing=stored.n_missing,
        warnings=[each.text for each in notices] + of_missing_labels(truth),
    )
    return replace(start, dataset=whole, sha256=stored.sha256, notices=notices, original={})


def _used_columns(start: Upload, copying: Copying) -> list[str]:
    used = [each for each in start.columns or () if each["used"]]
    others = [each["name"] for each in used if each["role"] not in ("number", "vector")]
    if others or not used or start.dataset.sample_axes != [0] or copying.options.has_lines:
        advice = f"Leave out {quoted(others[0])} with drop_columns." if others else ""
        raise Problem(
            422,
            "invalid_option",
            f"A table of over {MOST_ENTRIES:,} entries must have a sample in each row, and is "
            f"clustered by its numbers and lists of numbers alone. {advice}".strip(),
        )
    return [each["name"] for each in used]


def _batches(parts: list[Part]) -> Iterator[list[Part]]:
    """Starting a process for each of many small parts would take longer than reading them."""
    batch, size = list[Part](), 0
    for part in parts:
        if batch and size + part.size > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(part)
        size += part.size
    yield batch


def _rows(file: IO[bytes], count: int, width: int, dtype: np.dtype[Any]) -> Iterator[Array]:
    for rows in row_blocks(count, width):
        yield read_entries(file, dtype, (rows.stop - rows.start) * width).reshape(-1, width)


class _Labels:
    """A column of labels, gathered batch by batch. `names` has the code of each."""

    def __init__(self) -> None:
        self.names: dict[str, int] = {}
        self._codes: list[Array] = []

    def add(self, codes: Array, names: list[str]) -> None:
        own = [self.names.setdefault(name, len(self.names)) for name in names]
        self._codes.append(np.array(own, np.int32)[codes])

    @property
    def codes(self) -> Array:
        return np.concatenate(self._codes)

    def known(self) -> dict[int, str]:
        classes, codes = known_in([name or None for name in self.names]), self.codes
        samples = np.flatnonzero(np.array([each is not None for each in classes])[codes])
        return {sample: str(classes[codes[sample]]) for sample in samples.tolist()}
