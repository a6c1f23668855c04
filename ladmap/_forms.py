"""What a user has in Python, as the files and fields of a request."""

import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ladmap._documents import DatasetDocument
from ladmap._errors import ServiceError
from ladmap._packing import open_data

_READING = "samples sample_axes missing header index decimal encoding name"
UPLOAD_OPTIONS = frozenset([*_READING.split(), "variable", "labels_variable", "known_variable"])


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
        elif hasattr(data, "columns") and hasattr(data, "iloc"):
            files["file"] = "array", cleanup.enter_context(tempfile.TemporaryFile())
            _save_frame(data, options, files["file"][1])
        else:
            files["file"] = cleanup.enter_context(_as_file(data, float))
        if true_labels is not None:
            files["true_labels"] = cleanup.enter_context(_as_file(true_labels, str))
        if isinstance(known_labels, str | os.PathLike):
            files["known_labels"] = cleanup.enter_context(_as_file(known_labels, str))
        elif known_labels is not None:
            files["known_labels"] = "known.json", as_json(known_labels).encode()
        yield {"files": files, "data": {name: str(value) for name, value in options.items()}}


def as_json(value: Any) -> str:
    return json.dumps(_jsonable(value))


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


def _save_frame(frame: Any, options: dict[str, Any], file: IO[bytes]) -> None:
    """As a .npz with the names of its rows and columns, unless pandas only made those up."""
    arrays: dict[str, Any] = {}
    for option, member in (("labels_variable", "labels"), ("known_variable", "known")):
        if (column := options.get(option)) is None:
            continue
        if [*frame.columns].count(column) != 1:
            raise ServiceError(None, "unknown_variable", f"The frame has no one column {column!r}.")
        values, frame = frame[column], frame.drop(columns=[column])
        if values.isna().any() and member == "labels":
            raise ServiceError(None, "invalid_labels", f"The column {column!r} has empty labels.")
        if values.isna().any():
            values = values.astype(object).map(_class_text, na_action="ignore").fillna("")
        arrays[member] = _plain(values, str)
        options |= {option: member, "variable": "X"}
    for member, axis in zip(("row_names", "column_names"), frame.axes, strict=True):
        if (names := [*map(str, axis)]) != [*map(str, range(len(axis)))]:
            arrays[member] = np.array(names)
    if arrays:
        np.savez(file, X=_plain(frame, float), **arrays)
    else:
        np.save(file, _plain(frame, float))
    file.flush()


def _class_text(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _plain(data: Any, objects: type) -> NDArray[Any]:
    """Python objects, as pandas may hold, become `objects`, since nothing is ever pickled."""
    array = np.asarray(data)
    if objects is float and np.ma.is_masked(data):
        array = np.where(np.ma.getmaskarray(data), np.nan, array)
    elif objects is float and array.dtype.hasobject and hasattr(data, "isna"):
        array = data.to_numpy(float, na_value=np.nan)
    return array.astype(objects) if array.dtype.hasobject else array


@contextmanager
def _as_file(data: Any, objects: type) -> Iterator[tuple[str, IO[bytes]]]:
    if isinstance(data, str | os.PathLike):
        with open_data(Path(data)) as given:
            yield Path(data).name, given
        return
    with tempfile.TemporaryFile() as file:
        if hasattr(data, "tocsr"):
            from scipy.sparse import save_npz

            save_npz(file, data.tocsr(), compressed=False)
        else:
            np.save(file, _plain(data, objects))
        file.flush()
        yield "array", file
