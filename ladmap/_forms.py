"""What a user has in Python, as the files and fields of a request."""

import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from ladmap._documents import DatasetDocument
from ladmap._frames import COLUMN_OPTIONS, is_structured, save_matrix, save_structured
from ladmap._packing import open_data

_READING = "samples sample_axes variable missing header index decimal encoding name"
UPLOAD_OPTIONS = frozenset(
    [*_READING.split(), *COLUMN_OPTIONS, "labels_variable", "known_variable"]
)


@contextmanager
def multipart(
    data: Any, true_labels: Any, options: dict[str, Any], known_labels: Any = None
) -> Iterator[dict[str, Any]]:
    """The arguments `files` and `data` of a request."""
    options = {name: value for name, value in options.items() if value is not None}
    with ExitStack() as cleanup:
        files: dict[str, Any] = {}
        if isinstance(data, DatasetDocument):
            files["dataset_id"] = (None, data.id)
        elif is_structured(data):
            files["file"] = "array", cleanup.enter_context(tempfile.TemporaryFile())
            save_structured(data, options, files["file"][1])
        else:
            files["file"] = cleanup.enter_context(_as_file(data, float))
        if true_labels is not None:
            files["true_labels"] = cleanup.enter_context(_as_file(true_labels, str))
        if isinstance(known_labels, str | os.PathLike):
            files["known_labels"] = cleanup.enter_context(_as_file(known_labels, str))
        elif known_labels is not None:
            files["known_labels"] = "known.json", as_json(known_labels).encode()
        yield {"files": files, "data": {name: _field(name, x) for name, x in options.items()}}


def _field(name: str, value: Any) -> str:
    takes_list = name in (*COLUMN_OPTIONS, "batch", "variable")
    return as_json(value) if takes_list and not isinstance(value, str) else str(value)


def as_json(value: Any) -> str:
    return json.dumps(_jsonable(value), default=str)


def _jsonable(value: Any) -> Any:
    """NumPy's and pandas' values as Python's own, with null for what they mark as missing."""
    if isinstance(value, Mapping):
        return {str(key): _jsonable(each) for key, each in value.items()}
    if hasattr(value, "tolist"):
        return _jsonable(value.tolist())
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [*map(_jsonable, value)]
    is_missing = type(value).__name__ == "NAType" or (isinstance(value, float) and value != value)
    return None if is_missing else value


@contextmanager
def _as_file(data: Any, objects: type) -> Iterator[tuple[str, IO[bytes]]]:
    if isinstance(data, str | os.PathLike):
        with open_data(Path(data)) as given:
            yield Path(data).name, given
        return
    with tempfile.TemporaryFile() as file:
        save_matrix(data, objects, file)
        file.flush()
        yield "array", file
