"""The one way in for a file, for the API and the command line alike."""

import hashlib
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import IO, Any

from app.errors import Problem
from app.readers.axes import Arrangement, sample_axes
from app.readers.formats import sniff, unsupported
from app.readers.labels import in_sample_order, of_missing_labels, parse_labels
from app.readers.npy import check_npy, missing_notices, open_npy, with_missing
from app.readers.parsers import refuse_unused
from app.readers.sandbox import convert_apart
from app.readers.text.encoding import Text
from app.readers.text.label_files import known_in_text, true_in_text
from app.readers.transposed import transposed_warnings
from app.readers.upload import PICTURE_STREAMS, TABLE_FORMATS, FileMetadata, Upload, invalid_labels
from app.runtime.settings import Settings
from ladmap._schema.options import UploadOptions
from ladmap._text import quoted, size_text, storable
from solver.algebra.linalg import Array
from solver.dataset import (
    Dataset,
    TrueLabels,
    label_streams,
    labels_of,
    metadata_streams,
    parse_known,
)
from solver.streams.named import FileStream, JsonStream, Stream
from solver.streams.npy import file_pieces, read_npy

_MAX_LABEL_BYTES = 64 * 2**20
_WITH_WORDS = ("text", "jsonl", "parquet", "xlsx", "xls", "ods", "zip", "arff", "gct")
# By new samples to predict.
_INHERITED = {
    "missing",
    "layout",
    "max_side",
    "header",
    "index",
    "decimal",
    "encoding",
    "labels_variable",
    "known_variable",
}


@contextmanager
def read_upload(
    file: IO[bytes],
    filename: str | None,
    options: UploadOptions,
    settings: Settings,
    like: Arrangement | None = None,
) -> Iterator[Upload]:
    """A .npy is checked where it is. Any other format is first converted in a capped process."""
    words = sorted(options.missing_words)
    if like and options.missing is None:
        options = options.model_copy(update={"missing": like.reading.options.get("missing")})
    with ExitStack() as cleanup:
        matrix, metadata, shown = file, FileMetadata(), dict[str, Stream]()
        if sniff(file) != "npy":
            matrix = cleanup.enter_context(tempfile.TemporaryFile())
            files = {x: cleanup.enter_context(tempfile.TemporaryFile()) for x in PICTURE_STREAMS}
            metadata = convert_apart(file, matrix, options, settings, like, pictures=files)
            shown = {name: FileStream(each) for name, each in files.items() if each.tell()}
        else:
            refuse_unused(options, "npy")
        if words and metadata.format not in _WITH_WORDS:
            detail = f"missing has the word {quoted(words[0])}, and this file has only numbers."
            raise Problem(422, "invalid_option", detail)
        if metadata.sparse:
            shape, _, n_missing = metadata.sparse
        else:
            found, n_missing = check_npy(matrix, settings.max_decoded_bytes)
            shape = list(found)
            if options.missing_numbers:
                marked = cleanup.enter_context(tempfile.TemporaryFile())
                marked.writelines(with_missing(matrix, options.missing_numbers))
                matrix, n_missing = marked, check_npy(marked, settings.max_decoded_bytes)[1]
        if metadata.format == "jsonl" and shape[0] == 1 and not like:
            raise unsupported("one JSON value", "Send JSON Lines, with a sample on each line.")
        metadata.notices += missing_notices(n_missing, shape)
        digest = hashlib.sha256()
        for piece in file_pieces(file):
            digest.update(piece)
        axes = metadata.sample_axes or sample_axes(tuple(shape), options, like)
        inherited = _INHERITED | ({"use_columns", "drop_columns"} if options.has_lines else set())
        passed_on = options.model_dump(include=inherited, exclude_none=True)
        metadata.reading = replace(
            metadata.reading, options={**passed_on, **metadata.reading.options}
        )
        if not (like or options.model_fields_set & {"samples", "sample_axes"} or options.has_lines):
            metadata.notices += transposed_warnings(metadata)
        # Rows that are read twice are reported once.
        metadata.notices = [*dict.fromkeys(metadata.notices)]
        is_table = metadata.format in TABLE_FORMATS and axes == [0] and not options.has_lines
        given = JsonStream(options.model_dump(exclude_unset=True))
        yield Upload(
            _as_dataset(metadata, FileStream(matrix), shape, axes, n_missing).with_streams(shown),
            name=storable(options.name or filename or "matrix")[:255],
            sha256=digest.hexdigest(),
            columns=metadata.columns,
            identity=[digest.hexdigest(), options.model_dump(exclude_defaults=True)],
            notices=metadata.notices,
            original={"original": FileStream(file), "original_options": given} if is_table else {},
        )


def _as_dataset(
    found: FileMetadata, matrix: Stream, shape: list[int], axes: list[int], n_missing: int
) -> Dataset:
    sample_shape = [shape[axis] for axis in axes]
    truth = found.labels and in_sample_order(found.labels, sample_shape)
    if found.known is not None:
        parse_known(found.known, math.prod(sample_shape), None)
    streams = metadata_streams(
        found.names, found.feature_names, found.annotations, found.reading, found.texts, found.cells
    )
    return Dataset(
        shape=shape,
        sample_axes=axes,
        streams={"matrix": matrix} | streams | label_streams(truth, found.known_labels),
        n_missing=n_missing,
        n_stored=found.sparse.n_stored if found.sparse else None,
        format=found.format,
        variable=found.reading.variable,
        warnings=[each.text for each in found.notices] + of_missing_labels(truth),
    )


def read_labels(file: IO[bytes], grid: list[int], settings: Settings) -> TrueLabels:
    """Read true labels from text, from an array in any format, or from a picture."""
    n_samples, format = math.prod(grid), _format_of(file, "true_labels")
    if format == "text":
        labels = parse_labels(true_in_text(Text(file).read(), n_samples))
    elif format == "npy":
        labels = labels_of(_array_of(file))
    else:
        with tempfile.TemporaryFile() as unused:
            found = convert_apart(file, unused, UploadOptions(), settings, labels_for=n_samples)
        assert found.labels
        labels = found.labels
    return in_sample_order(labels, grid)


def read_known(file: IO[bytes], n_samples: int, settings: Settings) -> Any:
    """Read known labels for `parse_known`, from the same kinds of file as true labels."""
    if (format := _format_of(file, "known_labels")) == "text":
        return known_in_text(Text(file).read(), n_samples)
    if format == "npy":
        return _array_of(file)
    with tempfile.TemporaryFile() as unused:
        asking = UploadOptions(known_variable="known_labels")
        return convert_apart(file, unused, asking, settings, labels_for=n_samples).known


def _format_of(file: IO[bytes], option: str) -> str:
    if file.seek(0, os.SEEK_END) > _MAX_LABEL_BYTES:
        raise Problem(413, "too_large", f"{option} may be {size_text(_MAX_LABEL_BYTES)} at most.")
    return sniff(file) if file.tell() else "text"


def _array_of(file: IO[bytes]) -> Array:
    dtype = open_npy(file)[2]
    if dtype.kind not in "biufUS" or dtype.itemsize == 0:
        raise invalid_labels(f"Labels must be numbers or text, not {dtype.name}.")
    file.seek(0)
    return read_npy(file)
