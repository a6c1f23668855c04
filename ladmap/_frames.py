"""DataFrames, AnnData and dicts of views, as files that the service reads."""

import json
import shutil
import tempfile
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ladmap._errors import ServiceError

# In a Parquet file's metadata. It asks for every column to be used as its role says.
FROM_A_FRAME = b"ladmap.frame"
COLUMN_OPTIONS = ("use_columns", "drop_columns", "categories")


def is_structured(data: Any) -> bool:
    is_views = isinstance(data, Mapping) and not hasattr(data, "tocsr")
    return is_views or hasattr(data, "obs") or _is_frame(data)


def _is_frame(data: Any) -> bool:
    return hasattr(data, "columns") and hasattr(data, "iloc")


def save_structured(data: Any, options: dict[str, Any], file: IO[bytes]) -> None:
    """It adds the `options` that the file must be read with."""
    if isinstance(data, Mapping):
        _save_views(data, options, file)
    elif not _is_frame(data):
        _save_annotated(data, file)
    elif options.keys() & COLUMN_OPTIONS or not _holds_numbers(data, options):
        _save_table(data, file)
    else:
        _save_frame(data, options, file)
    file.flush()


def save_matrix(data: Any, objects: type, file: IO[bytes]) -> None:
    if hasattr(data, "tocsr"):
        from scipy.sparse import save_npz

        save_npz(file, data.tocsr(), compressed=False)
    else:
        np.save(file, _plain(data, objects))


def _holds_numbers(frame: Any, options: dict[str, Any]) -> bool:
    aside = {options.get("labels_variable"), options.get("known_variable")} & {*frame.columns}
    frame = frame.drop(columns=list(aside))
    try:
        return (
            all(x.kind in "biuf" for x in frame.dtypes) or _plain(frame, float).dtype.kind in "biuf"
        )
    except (TypeError, ValueError):
        return False


def _save_views(views: Mapping[Any, Any], options: dict[str, Any], file: IO[bytes]) -> None:
    """Each is a zip's member, which may be a .npy or a sparse matrix whatever its name."""
    names = [str(name) for name in views]
    with zipfile.ZipFile(file, "w") as archive:
        for name, view in zip(names, views.values(), strict=True):
            with tempfile.TemporaryFile() as part:
                if is_structured(view):
                    save_structured(view, {}, part)
                else:
                    save_matrix(view, float, part)
                part.seek(0)
                with archive.open(zipfile.ZipInfo(f"{name}.view"), "w", force_zip64=True) as member:
                    shutil.copyfileobj(part, member)
    options["variable"] = json.dumps(names, ensure_ascii=False)


def _save_annotated(data: Any, file: IO[bytes]) -> None:
    """As much of an .h5ad as is read."""
    import h5py

    with h5py.File(file, "w") as root:
        if hasattr(data.X, "tocsr"):
            matrix, group = data.X.tocsr(), root.create_group("X")
            group.attrs.update({"encoding-type": "csr_matrix", "shape": matrix.shape})
            group.update(data=matrix.data, indices=matrix.indices, indptr=matrix.indptr)
        else:
            root["X"] = _plain(data.X, float)
        for name, frame in (("obs", data.obs), ("var", data.var)):
            group = root.create_group(name)
            group.attrs["_index"] = "_index"
            group["_index"] = [str(each).encode() for each in frame.index]
        if "feature_types" in data.var.columns:
            root["var/feature_types"] = [str(each).encode() for each in data.var["feature_types"]]
        for name in (x for x in data.obs.columns if "/" not in str(x) and x != "_index"):
            codes, values = data.obs[name].factorize()
            categories = np.array([_class_text(each).encode() for each in values], bytes)
            root["obs"].create_group(str(name)).update(codes=codes, categories=categories)


def _save_table(frame: Any, file: IO[bytes]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def column(values: Any) -> Any:
        is_coded = values.dtype.name == "category"
        with suppress(pa.ArrowException, OverflowError):
            if not is_coded:
                return pa.array(values, from_pandas=True)
        pairs = zip(values.tolist(), values.isna(), strict=True)
        texts = pa.array([None if gap else _class_text(x) for x, gap in pairs], pa.string())
        return texts.dictionary_encode() if is_coded else texts

    columns = [column(frame.iloc[:, place]) for place in range(frame.shape[1])]
    titles, metadata = [*map(str, frame.columns)], {FROM_A_FRAME: b""}
    if frame.index.dtype.kind not in "iu":
        columns.append(pa.array([*map(str, frame.index)]))
        titles.append("__index_level_0__")
        metadata[b"pandas"] = json.dumps({"index_columns": titles[-1:]}).encode()
    pq.write_table(pa.Table.from_arrays(columns, titles, metadata=metadata), file)


def _save_frame(frame: Any, options: dict[str, Any], file: IO[bytes]) -> None:
    """As a .npz with the names of its rows and columns, unless pandas only made those up."""
    arrays: dict[str, Any] = {}
    for option, member in (("labels_variable", "labels"), ("known_variable", "known")):
        if (column := options.get(option)) is None:
            continue
        if [*frame.columns].count(column) != 1:
            raise ServiceError(None, "unknown_variable", f"The frame has no one column {column!r}.")
        values, frame = frame[column], frame.drop(columns=[column])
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


def _class_text(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _plain(data: Any, objects: type) -> NDArray[Any]:
    """Python objects, as pandas may hold, become `objects`, since nothing is ever pickled."""
    array = np.asarray(data)
    if objects is float and np.ma.is_masked(data):
        array = np.where(np.ma.getmaskarray(data), np.nan, array)
    elif objects is float and array.dtype.hasobject and hasattr(data, "isna"):
        array = data.to_numpy(float, na_value=np.nan)
    elif array.dtype.hasobject and objects is str:
        array = np.where(
            [str(x) in ("None", "NaT") for x in array.flat], "", array.ravel()
        ).reshape(array.shape)
    return array.astype(objects) if array.dtype.hasobject else array
