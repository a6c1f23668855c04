"""Parsing in another process, under a memory and time cap: one wrong byte can crash a parser."""

import json
import os
import subprocess
from typing import IO

import numpy as np

from app.base.errors import Problem
from app.base.options import UploadOptions
from app.base.truth import TrueLabels
from app.readers.axes import Arrangement
from app.readers.upload import Findings, SparseFindings, unreadable
from app.runtime.processes import helper_command, thread_environment
from app.runtime.settings import Settings


def convert_apart(
    source: IO[bytes],
    target: IO[bytes],
    options: UploadOptions,
    settings: Settings,
    like: Arrangement | None = None,
    labels_for: int | None = None,
) -> Findings:
    """Write the matrix in `source` to `target`, as `MatrixFile` reads it."""
    request = {
        "source": source.fileno(),
        "target": target.fileno(),
        "options": options.model_dump(exclude_unset=True),
        "like": like,
        "labels_for": labels_for,
        "max_decoded_bytes": settings.max_decoded_bytes,
        "memory_bytes": settings.reader_memory_bytes,
        "seconds": settings.reader_seconds,
    }
    source.flush()
    inherited = {name: value for name, value in os.environ.items() if "LADMAP_" not in name}
    try:
        child = subprocess.run(
            helper_command("app.readers.convert"),
            input=json.dumps(request).encode(),
            capture_output=True,
            pass_fds=(source.fileno(), target.fileno()),
            env=inherited | thread_environment(1) | {"ARROW_DEFAULT_MEMORY_POOL": "system"},
            timeout=settings.reader_seconds,
        )
    except subprocess.TimeoutExpired:
        raise Problem(
            422,
            "reader_timeout",
            f"Reading the file took over {settings.reader_seconds:g} seconds "
            "(LADMAP_READER_SECONDS). If it is sound, send it as .npy, which needs no parsing.",
        ) from None
    if child.returncode != 0:
        raise unreadable(
            f"The file is corrupt: it crashed the reader (exit status {child.returncode}). "
            "Save it again, as .npy if you can."
        )
    answer = json.loads(child.stdout)
    if "code" in answer:
        raise Problem(**answer)
    labels, sparse = answer.pop("labels"), answer.pop("sparse")
    labels = labels and TrueLabels(np.array(labels[0], np.int64), labels[1])
    return Findings(**answer, labels=labels, sparse=sparse and SparseFindings(*sparse))
