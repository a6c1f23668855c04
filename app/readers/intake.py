"""The one way in for a file, for the API and the command line alike."""

import hashlib
import math
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

from app.base.arrays import file_pieces
from app.base.errors import Problem
from app.base.matrices import MatrixFile
from app.base.options import UploadOptions
from app.readers.axes import Arrangement, sample_axes
from app.readers.formats import sniff
from app.readers.labels import check_label_count
from app.readers.npy import check_npy, with_holes
from app.readers.sandbox import convert_apart
from app.readers.upload import Findings, Upload, invalid_matrix, storable
from app.runtime.settings import Settings

_FOR_TEXT = {"header", "index", "decimal", "encoding"}
_FOR_ARCHIVES = {"variable"}
_FOR_BOTH = {"labels_variable"}


@contextmanager
def read_upload(
    file: IO[bytes],
    filename: str | None,
    options: UploadOptions,
    settings: Settings,
    like: Arrangement | None = None,
) -> Iterator[Upload]:
    """A .npy is checked where it is. Any other format is first converted in a capped process."""
    with ExitStack() as cleanup:
        matrix, findings = file, Findings("npy")
        if sniff(file) != "npy":
            matrix = cleanup.enter_context(tempfile.TemporaryFile())
            findings = convert_apart(file, matrix, options, settings, like)
        _refuse_unused(options, findings.format)
        if findings.sparse:
            shape, axes, _, n_missing = findings.sparse
        else:
            found, n_missing = check_npy(matrix, settings.max_decoded_bytes)
            shape, axes = list(found), sample_axes(found, options, like)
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
            matrix=MatrixFile(matrix, axes),
            name=storable(options.name or filename or "matrix")[:255],
            sha256=digest.hexdigest(),
            shape=shape,
            n_missing=n_missing,
            findings=findings,
            identity=[digest.hexdigest(), options.model_dump(exclude_defaults=True)],
        )
        if findings.true_labels is not None:
            check_label_count(findings.true_labels, upload.n_samples)
        yield upload


def _refuse_unused(options: UploadOptions, format: str) -> None:
    useless = {"npy": _FOR_TEXT | _FOR_ARCHIVES | _FOR_BOTH, "text": _FOR_ARCHIVES}
    given = options.model_dump(exclude_none=True).keys()
    if unused := sorted(given & useless.get(format, _FOR_TEXT)):
        detail = f"{unused[0]} does not apply to this file, whose format is {format}. Leave it out."
        raise Problem(422, "invalid_option", detail)
