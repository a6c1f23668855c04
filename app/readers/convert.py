"""What `sandbox` starts: a request on stdin, the matrix to a file, findings on stdout."""

import gzip
import json
import math
import os
import resource
import shutil
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from typing import IO, Any

from app.base.arrays import npy_pieces
from app.base.errors import Problem, is_disk_full, size_text, storage_full
from app.base.options import UploadOptions
from app.readers.axes import Arrangement
from app.readers.expansion import expansion_limit, too_expansive
from app.readers.formats import Format, sniff, unsupported
from app.readers.sparse import write_sparse
from app.readers.text.table import read_table
from app.readers.upload import Findings, check_decoded_size, storable, unreadable
from app.readers.variables import Variable, pick
from solver.base.sparse import dense, is_sparse


def convert(
    source: IO[bytes],
    target: IO[bytes],
    options: UploadOptions,
    limit: int,
    like: Arrangement | None,
) -> Findings:
    format = sniff(source)
    if format == "gzip":
        source = _gunzip(source, limit)
        format = sniff(source)
    findings = Findings(format)
    if format == "gzip":
        raise unsupported("gzipped twice")
    if format == "npy":
        shutil.copyfileobj(source, target)
    elif format == "text":
        target.writelines(npy_pieces(read_table(source, options, limit, findings)))
    else:
        variables = list(_variables(source, format, limit))
        matrix = pick(variables, options, limit, findings)
        # If 0 means missing, so does every entry that is not stored.
        if is_sparse(matrix) and matrix.ndim == 2 and options.missing != 0:
            findings.sparse = write_sparse(matrix, target, options, like, limit)
        else:
            check_decoded_size(matrix.shape, limit)
            target.writelines(npy_pieces(dense(matrix)))
    target.flush()
    return findings


def _variables(source: IO[bytes], format: Format, limit: int) -> Iterable[Variable]:
    # Each parser is imported only for its own files, as imports are most of a small file's time.
    if format == "npz":
        from app.readers.npz import npz_variables

        return npz_variables(source, limit)
    if format == "mat":
        from app.readers.matlab import mat_variables

        return mat_variables(source, limit)
    from app.readers.hdf5 import hdf5_variables

    return hdf5_variables(source, matlab=format == "mat-v7.3")


def _gunzip(source: IO[bytes], limit: int) -> IO[bytes]:
    allowed = expansion_limit(source, limit)
    plain = tempfile.TemporaryFile()  # noqa: SIM115 (It lasts as long as this process.)
    with gzip.GzipFile(fileobj=source) as packed:
        while piece := packed.read(2**20):
            plain.write(piece)
            if plain.tell() > allowed:
                raise too_expansive(allowed)
    return plain


def _answer(request: dict[str, Any]) -> dict[str, Any]:
    try:
        with os.fdopen(request["source"], "rb") as source:
            findings = convert(
                source,
                os.fdopen(request["target"], "wb"),
                UploadOptions(**request["options"]),
                request["max_decoded_bytes"],
                request["like"] and Arrangement(*request["like"]),
            )
    except Exception as error:  # A parser may raise anything at a damaged file.
        problem = _as_problem(error, request["memory_bytes"])
        detail = storable(problem.detail)
        return {"status": problem.status, "code": problem.code, "detail": detail, **problem.extra}
    labels = findings.true_labels
    return vars(findings) | {
        "true_labels": None if labels is None else labels.tolist(),
        "warnings": [storable(warning) for warning in findings.warnings],
    }


def _as_problem(error: Exception, memory_bytes: int) -> Problem:
    if isinstance(error, Problem):
        return error
    if is_disk_full(error):
        return storage_full()
    if isinstance(error, MemoryError):
        return Problem(
            413,
            "decoded_too_large",
            f"Reading the file needs over {size_text(memory_bytes)} of memory "
            "(LADMAP_READER_MEMORY_BYTES). It is corrupt, or else too large: a .npy is streamed.",
        )
    return unreadable(f"The file is truncated or corrupt ({type(error).__name__}: {error!s:.200}).")


def main() -> None:
    request = json.load(sys.stdin)
    caps = {
        resource.RLIMIT_AS: request["memory_bytes"],
        # The parent keeps the time. This ends a reader whose parent was killed.
        resource.RLIMIT_CPU: math.ceil(request["seconds"]) + 1,
        resource.RLIMIT_CORE: 0,
    }
    for kind, cap in caps.items():
        with suppress(ValueError, OSError):  # A lower cap is set already, or this is macOS.
            resource.setrlimit(kind, (cap, cap))
    json.dump(_answer(request), sys.stdout)
