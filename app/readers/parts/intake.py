"""The way in for an import: which of its files are parts, and which reader takes them."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePosixPath

from app.readers.intake import read_upload
from app.readers.parts.arrays import Header, read_arrays
from app.readers.parts.part import Copying, Part, unlike
from app.readers.parts.tables import read_tables
from app.readers.upload import Upload, unreadable
from ladmap._text import counted, quoted
from solver.streams.npy import file_pieces

_SIGNATURES = {b"\x93NUM": ".npy", b"PAR1": ".parquet"}


@contextmanager
def read_file(file: Part, copying: Copying) -> Iterator[Upload]:
    """Any file that can be uploaded. If the dataset lacks its matrix, that has been stored."""
    kind = _signature(file)
    if kind == ".parquet":
        with read_tables([file], copying) as upload:
            yield upload
    elif kind == ".npy" and Header.of(file, copying.options).axes == [0]:
        yield read_arrays([file], copying)
    else:
        with tempfile.TemporaryFile() as copy:
            for piece in file_pieces(file.open()):
                copy.write(piece)
                copying.on_share(copy.tell() / file.size / 2)
            with read_upload(copy, copying.name, copying.options, copying.settings) as upload:
                yield upload


@contextmanager
def read_folder(files: list[Part], copying: Copying) -> Iterator[Upload]:
    """Do as `read_file` does, for files in the order of their names."""
    files = [each for each in files if not each.name.startswith("_")]  # As Spark's _SUCCESS.
    kinds = {each.name: _kind(each) for each in files}
    if not (parts := [each for each in files if kinds[each.name]]):
        raise unreadable("The folder has no .npy or Parquet files. Folders in it are not read.")
    kind = kinds[parts[0].name]
    if other := next((each.name for each in parts if kinds[each.name] != kind), None):
        raise unlike(other, parts[0].name, f"it is {kinds[other]}, not {kind}")
    warnings = _of_the_names([x.name for x in parts], [x for x in kinds if not kinds[x]])
    with (
        nullcontext(read_arrays(parts, copying)) if kind == ".npy" else read_tables(parts, copying)
    ) as upload:
        dataset = upload.dataset
        yield replace(upload, dataset=replace(dataset, warnings=warnings + dataset.warnings))


def _signature(file: Part) -> str | None:
    return _SIGNATURES.get(file.read(0, 4)) if file.size >= 4 else None


def _kind(file: Part) -> str | None:
    """A damaged part must not be skipped, and Hive gives its parts no extension."""
    suffix = PurePosixPath(file.name).suffix.lower()
    return suffix if suffix in _SIGNATURES.values() and file.name[-1] != "/" else _signature(file)


def _of_the_names(parts: list[str], others: list[str]) -> list[str]:
    def padded(name: str) -> str:
        return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name)

    warnings = []
    if others:
        warnings.append(
            f"Left out {counted(len(others), 'item')} of the folder, such as {quoted(others[0])}: "
            "only .npy and Parquet files are parts."
        )
    for first, second in pairwise(parts):
        if padded(first) > padded(second):
            order = f"so {quoted(first)} comes before {quoted(second)}"
            return [*warnings, f"The parts are in the order of their names as text, {order}."]
    return warnings
