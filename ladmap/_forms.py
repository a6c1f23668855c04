"""What a user has in Python, as the files and fields of a request."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ladmap._documents import DatasetDocument
from ladmap._errors import ServiceError
from ladmap._packing import open_data

_READING = "samples sample_axes variable labels_variable missing header index decimal encoding name"
UPLOAD_OPTIONS = frozenset(_READING.split())


@contextmanager
def multipart(data: Any, true_labels: Any, options: dict[str, Any]) -> Iterator[dict[str, Any]]:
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
        yield {"files": files, "data": {name: str(value) for name, value in options.items()}}


def _save_frame(frame: Any, options: dict[str, Any], file: IO[bytes]) -> None:
    """As a .npz with the names of its rows and columns, unless pandas only made those up."""
    arrays: dict[str, Any] = {}
    if (column := options.get("labels_variable")) is not None:
        if [*frame.columns].count(column) != 1:
            raise ServiceError(None, "unknown_variable", f"The frame has no one column {column!r}.")
        if frame[column].isna().any():
            raise ServiceError(None, "invalid_labels", f"The column {column!r} has empty labels.")
        arrays["labels"], frame = _plain(frame[column], str), frame.drop(columns=[column])
        options |= {"labels_variable": "labels", "variable": "X"}
    for member, axis in zip(("row_names", "column_names"), frame.axes, strict=True):
        if (names := [*map(str, axis)]) != [*map(str, range(len(axis)))]:
            arrays[member] = np.array(names)
    if arrays:
        np.savez(file, X=_plain(frame, float), **arrays)
    else:
        np.save(file, _plain(frame, float))
    file.flush()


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
