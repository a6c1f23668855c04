"""What a user has in Python, as the files and fields of a request."""

import json
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeGuard

from ladmap._packing import open_data
from ladmap._saving import save_data, save_labels
from ladmap._schema.datasets import DatasetDocument
from ladmap._schema.options import COLUMN_OPTIONS


@contextmanager
def multipart(
    data: Any, true_labels: Any, options: dict[str, Any], known_labels: Any = None
) -> Iterator[dict[str, Any]]:
    """Give the arguments `files` and `data` of a request."""
    options = {name: value for name, value in options.items() if value is not None}
    with ExitStack() as cleanup:
        files: dict[str, Any] = {}
        if isinstance(data, DatasetDocument):
            files["dataset_id"] = (None, data.id)
        else:
            files["file"] = cleanup.enter_context(_as_file(data, partial(save_data, data, options)))
        if true_labels is not None:
            save = partial(save_labels, true_labels)
            files["true_labels"] = cleanup.enter_context(_as_file(true_labels, save))
        if isinstance(known_labels, str | os.PathLike):
            path = Path(known_labels)
            files["known_labels"] = path.name, cleanup.enter_context(open_data(path))
        elif known_labels is not None:
            files["known_labels"] = "known.json", as_json(known_labels).encode()
        yield {"files": files, "data": {name: _field(name, x) for name, x in options.items()}}


def is_source(data: Any) -> TypeGuard[str]:
    """Return whether it is a URL for the service to import."""
    return isinstance(data, str) and data.startswith(("s3://", "file://"))


def _field(name: str, value: Any) -> str:
    takes_list = name in (*COLUMN_OPTIONS, "batch", "variable", "missing", "metadata")
    return as_json(value) if takes_list and not isinstance(value, str) else str(value)


def as_json(value: Any) -> str:
    return json.dumps(_jsonable(value), default=str)


def _jsonable(value: Any) -> Any:
    """Turn NumPy's and pandas' values into Python's own, with None for a missing one."""
    if isinstance(value, Mapping):
        return {str(key): _jsonable(each) for key, each in value.items()}
    if hasattr(value, "tolist"):
        return _jsonable(value.tolist())
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [*map(_jsonable, value)]
    is_missing = type(value).__name__ == "NAType" or (isinstance(value, float) and value != value)
    return None if is_missing else value


@contextmanager
def _as_file(data: Any, save: Callable[[IO[bytes]], None]) -> Iterator[tuple[str, IO[bytes]]]:
    if isinstance(data, str | os.PathLike):
        with open_data(Path(data)) as given:
            yield Path(data).name, given
        return
    with tempfile.TemporaryFile() as file:
        save(file)
        yield "array", file
