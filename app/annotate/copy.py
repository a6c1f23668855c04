"""Finding the samples in a file again, and writing its copy. Run as a helper, it does both."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from app.annotate import binary, text, workbook
from app.annotate.added import Added, not_annotatable
from app.errors import Problem
from app.exports.results import Labelled
from app.readers.parsers import identify, parse_like_fitted
from app.readers.source import Source
from app.runtime.apart import Caps, run_apart, serve_request
from ladmap._schema.options import UploadOptions
from solver.algebra.linalg import Array
from solver.streams.named import Stream

KINDS = "CSV, .xlsx, Parquet, JSON Lines or .h5ad, with a sample in each row"


class Format(NamedTuple):
    write: Callable[[Source, Added, IO[bytes]], None]
    suffixes: tuple[str, ...]


FORMATS = {
    "text": Format(text.annotate_text, (".csv", ".tsv", ".txt")),
    "jsonl": Format(text.annotate_json_lines, (".jsonl", ".ndjson", ".json")),
    "xlsx": Format(workbook.annotate_workbook, (".xlsx",)),
    "parquet": Format(binary.annotate_parquet, (".parquet", ".pq")),
    "h5ad": Format(binary.annotate_anndata, (".h5ad",)),
}


def suffixes_of(file: IO[bytes], format: str) -> tuple[str, ...]:
    """Excel refuses a workbook whose name does not say whether it has macros."""
    return (
        (".xlsm",) if format == "xlsx" and workbook.has_macros(file) else FORMATS[format].suffixes
    )


def locate_samples(source: Source, format: str) -> Source:
    """Read the file again, to learn its samples' rows. It is refused if it has no columns."""
    source, found = identify(source)
    if format != "h5ad":
        source = parse_like_fitted(source, found)[0]
    elif not binary.has_annotations(source.file):
        raise not_annotatable("This .h5ad is too old to annotate. Save it again with anndata.")
    if source.found.texts and not source.found.rows:
        raise not_annotatable("Plain lines have no columns to add to. Take the labels as .csv.")
    if format == "xlsx":
        workbook.check_workbook(source)
    return source


def write_copy(
    source: Source, format: str, samples: Labelled, map: Array | None, target: IO[bytes]
) -> None:
    added = Added(
        samples, source.found.rows or range(len(samples.labels)), source.found.header_row, map
    )
    FORMATS[format].write(source, added, target)


class Original(NamedTuple):
    """An uploaded file, the `options` that it was read with, and the `limit` of its size."""

    file: Stream
    format: str
    options: dict[str, Any]
    limit: int


def write_apart(
    original: Original, samples: Labelled, map: Array | None, target: IO[bytes], caps: Caps
) -> None:
    """Have a process of its own write the copy."""
    request = original._asdict() | {"file": None, "cluster_names": samples.cluster_names}
    arrays: dict[str, Any] = {"labels": samples.labels, **samples.figures} | (
        {} if map is None else {"map": map}
    )
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as source:
        np.savez(Path(folder, "added.npz"), **arrays)
        source.writelines(original.file.pieces())
        source.seek(0)
        if refusal := run_apart(__name__, request, Path(folder), source, target, caps):
            raise Problem(**refusal)


def _answer(
    request: dict[str, Any], folder: Path, file: IO[bytes], target: IO[bytes]
) -> dict[str, Any]:
    arrays, format = dict(np.load(folder / "added.npz")), request["format"]
    labels, map = arrays.pop("labels"), arrays.pop("map", None)
    options = UploadOptions.parse(request["options"])
    source = Source(file, options, request["limit"])
    try:
        source = locate_samples(source, format)
    except Problem as problem:
        return {"status": problem.status, "code": problem.code, "detail": problem.detail}
    with (folder / "copy").open("w+b") as copy:  # HDF5 reads what it writes.
        write_copy(
            source, format, Labelled(labels, arrays, None, request["cluster_names"]), map, copy
        )
        copy.seek(0)
        shutil.copyfileobj(copy, target)
    return {}


def main() -> None:
    serve_request(_answer)
