"""What `sandbox` starts: it turns a file of any format into one that `MatrixFile` reads."""

import shutil
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from app.base.arrays import npy_pieces
from app.base.errors import Problem, is_disk_full, storage_full
from app.base.options import UploadOptions
from app.readers.axes import Arrangement, sample_axes
from app.readers.labels import known_in, labels_of
from app.readers.npy import check_dtype, check_shape
from app.readers.parsers import PARSERS, identify, parse, refuse_unused
from app.readers.source import Source
from app.readers.sparse import write_sparse
from app.readers.upload import Findings, invalid_labels, needs_more_memory, unreadable
from app.runtime.apart import serve_request
from solver.base.linalg import Array
from solver.base.sparse import Matrix, dense, is_sparse
from solver.base.text import storable


def convert(source: Source, target: IO[bytes]) -> Findings:
    format, found = identify(source), source.found
    if source.labels_for is not None and source.options.known_variable:
        source.options = UploadOptions()
        found.known = known_in(_labels_in(source, format))
    elif source.labels_for is not None:
        found.labels = labels_of(_labels_in(source, format))
    elif format == "npy":
        refuse_unused(source.options, found.format)
        shutil.copyfileobj(source.file, target)
    else:
        source, matrix = _as_before(source, format) or (source, parse(source, format))
        _write(matrix, source, target)
    target.flush()
    return source.found


def _as_before(source: Source, format: str) -> tuple[Source, Matrix] | None:
    """New samples, read with the options and the variable of the job's own file, if those fit."""
    fitted, given = source.fitted, source.options.model_dump(exclude_none=True)
    own = {"variable": fitted.get("variable")} | fitted.get("options", {})
    usable = PARSERS[format].options - given.keys() if format in PARSERS else set()
    own = {name: value for name, value in own.items() if name in usable and value is not None}
    unlabelled = {name: value for name, value in own.items() if not name.endswith("_variable")}
    for options in filter(None, [own, *[unlabelled] * (unlabelled != own)]):
        trial = replace(source, options=source.options.model_copy(update=options), axis_names={})
        trial.found = deepcopy(source.found)
        with suppress(Problem):
            matrix = parse(trial, format)
            if source.like and (source.like.n_features in matrix.shape or "variable" in options):
                return trial, matrix
    return None


def _labels_in(source: Source, format: str) -> Array:
    if format == "npy":
        raise invalid_labels("The true labels are a packed .npy. Unpack it.")
    if format != "picture":
        return dense(parse(source, format))
    from app.readers.images import pixels

    values = pixels(source.file, "true_labels", source, palette=True)
    return values if values.ndim == 2 else values @ [65536, 256, 1]


def _write(matrix: Matrix, source: Source, target: IO[bytes]) -> None:
    found, options, shape = source.found, source.options, matrix.shape
    check_dtype(matrix.dtype)
    check_shape(shape)
    if source.turned:
        options = options.model_copy(update={"samples": "rows"})
    is_told = options.sample_axes is not None or source.own_axes is None
    axes = sample_axes(shape, options, source.like) if is_told else source.own_axes or []
    # If 0 means missing, so does every entry that is not stored.
    if is_sparse(matrix) and len(shape) == 2 and options.missing != 0:
        source.check_size(shape, matrix.nnz)
        found.sparse = write_sparse(matrix, axes, options.missing, target)
    else:
        source.check_size(shape)
        target.writelines(npy_pieces(dense(matrix)))

    def names_along(which: list[int]) -> list[str] | None:
        names = source.axis_names.get(which[0], []) if len(which) == 1 else []
        return names if len(names) == shape[which[0]] else None

    found.sample_axes, found.names = axes, names_along(axes)
    found.feature_names = names_along([axis for axis in range(len(shape)) if axis not in axes])


def _answer(request: dict[str, Any], _: Path, file: IO[bytes], target: IO[bytes]) -> dict[str, Any]:
    like, options = (
        request["like"] and Arrangement(*request["like"]),
        UploadOptions(**request["options"]),
    )
    source = Source(
        file, options, request["max_decoded_bytes"], like, request["labels_for"], Findings("npy")
    )
    try:
        findings = convert(source, target)
    except Exception as error:  # A parser may raise anything at a damaged file.
        problem = _as_problem(error, request["memory_bytes"])
        detail = storable(problem.detail)
        return {"status": problem.status, "code": problem.code, "detail": detail, **problem.extra}
    labels = findings.labels
    return vars(findings) | {
        "labels": labels and [labels.codes.tolist(), labels.names],
        "warnings": [storable(warning) for warning in findings.warnings],
    }


def _as_problem(error: Exception, memory_bytes: int) -> Problem:
    if isinstance(error, Problem):
        return error
    if is_disk_full(error):
        return storage_full()
    if isinstance(error, MemoryError):
        return needs_more_memory(memory_bytes)
    return unreadable(f"The file is truncated or corrupt ({type(error).__name__}: {error!s:.200}).")


def main() -> None:
    serve_request(_answer)
