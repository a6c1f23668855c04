"""The one way in for a file, for the API and the command line alike."""

import codecs
import hashlib
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from app.base.arrays import file_pieces, read_npy
from app.base.errors import Problem, size_text
from app.base.matrices import MatrixFile
from app.base.options import UploadOptions
from app.base.truth import TrueLabels
from app.readers.axes import Arrangement, sample_axes
from app.readers.formats import sniff
from app.readers.known import known_in_text
from app.readers.labels import in_sample_order, labels_of, of_missing_labels, parse_labels
from app.readers.npy import check_npy, open_npy, with_holes
from app.readers.parsers import refuse_unused
from app.readers.sandbox import convert_apart
from app.readers.upload import Findings, Upload, invalid_labels, invalid_matrix
from app.runtime.settings import Settings
from solver.base.linalg import Array
from solver.base.text import storable
from solver.steer.known import parse_known

_MAX_LABEL_BYTES = 64 * 2**20
# By new samples to predict.
_INHERITED = {
    "missing",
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
    if like and options.missing is None:
        marker = (like.reading or {}).get("options", {}).get("missing")
        options = options.model_copy(update={"missing": marker})
    with ExitStack() as cleanup:
        matrix, findings = file, Findings("npy")
        if sniff(file) != "npy":
            matrix = cleanup.enter_context(tempfile.TemporaryFile())
            findings = convert_apart(file, matrix, options, settings, like)
        else:
            refuse_unused(options, "npy")
        if findings.sparse:
            shape, _, n_missing = findings.sparse
        else:
            found, n_missing = check_npy(matrix, settings.max_decoded_bytes)
            shape = list(found)
            if options.missing is not None:
                marked = cleanup.enter_context(tempfile.TemporaryFile())
                marked.writelines(with_holes(matrix, options.missing))
                matrix, n_missing = marked, check_npy(marked, settings.max_decoded_bytes)[1]
        if n_missing == math.prod(shape):
            raise invalid_matrix("Every entry of the array is missing.")
        if n_missing:
            findings.warnings.append(
                f"{n_missing} of the {math.prod(shape)} entries are missing, and will be estimated "
                "from the others."
            )
        digest = hashlib.sha256()
        for piece in file_pieces(file):
            digest.update(piece)
        upload = Upload(
            matrix=MatrixFile(
                matrix, findings.sample_axes or sample_axes(tuple(shape), options, like)
            ),
            name=storable(options.name or filename or "matrix")[:255],
            sha256=digest.hexdigest(),
            shape=shape,
            n_missing=n_missing,
            findings=findings,
            identity=[digest.hexdigest(), options.model_dump(exclude_defaults=True)],
        )
        findings.labels = findings.labels and in_sample_order(findings.labels, upload.sample_shape)
        findings.warnings += of_missing_labels(findings.labels)
        findings.options = options.model_dump(include=_INHERITED, exclude_none=True)
        if findings.known is not None:
            parse_known(findings.known, upload.n_samples, None)
        yield upload


def read_labels(file: IO[bytes], grid: list[int], settings: Settings) -> TrueLabels:
    """From text as `parse_labels` takes it, from an array in any format, or from a picture."""
    n_samples, format = math.prod(grid), _format_of(file, "true_labels")
    if format == "text":
        labels = parse_labels(_text_of(file), n_samples)
    elif format == "npy":
        labels = labels_of(_array_of(file))
    else:
        with tempfile.TemporaryFile() as unused:
            found = convert_apart(file, unused, UploadOptions(), settings, labels_for=n_samples)
        assert found.labels
        labels = found.labels
    return in_sample_order(labels, grid)


def read_known(file: IO[bytes], n_samples: int, settings: Settings) -> Any:
    """As `parse_known` takes them, from the same kinds of file as true labels."""
    if (format := _format_of(file, "known_labels")) == "text":
        return known_in_text(_text_of(file), n_samples)
    if format == "npy":
        return _array_of(file)
    with tempfile.TemporaryFile() as unused:
        asking = UploadOptions(known_variable="known_labels")
        return convert_apart(file, unused, asking, settings, labels_for=n_samples).known


def _format_of(file: IO[bytes], option: str) -> str:
    if file.seek(0, os.SEEK_END) > _MAX_LABEL_BYTES:
        raise Problem(413, "too_large", f"{option} may be {size_text(_MAX_LABEL_BYTES)} at most.")
    return sniff(file) if file.tell() else "text"


def _text_of(file: IO[bytes]) -> str:
    content = file.read()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if wide else "utf-8-sig", "backslashreplace")


def _array_of(file: IO[bytes]) -> Array:
    dtype = open_npy(file)[2]
    if dtype.kind not in "biufUS" or dtype.itemsize == 0:
        raise invalid_labels(f"Labels must be numbers or text, not {dtype.name}.")
    file.seek(0)
    return read_npy(file)
