"""What `sandbox` starts: it turns a file of any format into one that `MatrixFile` reads."""

import shutil
from pathlib import Path
from typing import IO, Any

from app.readers.axes import Arrangement, sample_axes
from app.readers.labels import known_in
from app.readers.npy import check_dtype, check_shape
from app.readers.parsers import identify, parse, parse_like_fitted, refuse_unused
from app.readers.sandbox import as_answer
from app.readers.source import Source
from app.readers.sparse import write_sparse
from app.readers.upload import (
    PICTURE_STREAMS,
    FileMetadata,
    invalid_labels,
)
from app.runtime.apart import serve_request
from ladmap._schema.options import UploadOptions
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix, dense, is_sparse
from solver.dataset import labels_of
from solver.streams.npy import npy_pieces


def convert(source: Source, target: IO[bytes]) -> FileMetadata:
    source, format = identify(source)
    found = source.found
    if source.labels_for is not None and source.options.known_variable:
        found.known = known_in(_labels_in(source.with_options(known_variable=None), format))
    elif source.labels_for is not None:
        found.labels = labels_of(_labels_in(source, format))
    elif format == "npy":
        refuse_unused(source.options, found.format)
        shutil.copyfileobj(source.file, target)
    else:
        source, matrix = parse_like_fitted(source, format)
        _write(matrix, source, target)
    return source.found


def _labels_in(source: Source, format: str) -> Array:
    if format == "npy":
        raise invalid_labels("The true labels are a packed .npy. Unpack it.")
    if format != "picture":
        return dense(parse(source, format))
    from app.readers.images import read_map

    values = read_map(source)
    return values if values.ndim == 2 else values @ [65536, 256, 1]


def _write(matrix: Matrix, source: Source, target: IO[bytes]) -> None:
    found, options, shape = source.found, source.options, matrix.shape
    check_dtype(matrix.dtype)
    check_shape(shape)
    if found.is_transposed:
        options = options.model_copy(update={"samples": "rows"})
    axes = found.sample_axes
    if axes is None or (options.sample_axes is not None and not found.is_transposed):
        axes = sample_axes(shape, options, source.like)
    missing = [] if found.texts else options.missing_numbers
    # If 0 means missing, so does every entry that is not stored.
    if is_sparse(matrix) and len(shape) == 2 and 0 not in missing:
        source.check_size(shape, matrix.nnz)
        found.sparse = write_sparse(matrix, axes, missing, target)
    else:
        source.check_size(shape)
        target.writelines(npy_pieces(dense(matrix)))

    def names_along(which: list[int]) -> list[str] | None:
        names = found.axis_names.get(which[0], []) if len(which) == 1 else []
        return names if len(names) == shape[which[0]] else None

    found.sample_axes, found.names = axes, names_along(axes)
    found.feature_names = names_along([axis for axis in range(len(shape)) if axis not in axes])


def _answer(
    request: dict[str, Any], folder: Path, file: IO[bytes], target: IO[bytes]
) -> dict[str, Any]:
    source = Source(
        file,
        UploadOptions(**request["options"]),
        request["max_decoded_bytes"],
        request["like"] and Arrangement.from_json(request["like"]),
        request["labels_for"],
        {name: (folder / name).open("wb") for name in PICTURE_STREAMS},
    )
    return as_answer(lambda: convert(source, target).as_json(), target, request["memory_bytes"])


def main() -> None:
    serve_request(_answer)
