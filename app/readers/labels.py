"""True labels, which only ever score a result."""

import codecs
import json
import os
import re
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from app.base.arrays import read_npy
from app.base.errors import Problem, size_text
from app.readers.npy import open_npy
from app.readers.upload import shape_text
from solver.base.linalg import Array

_MAX_FILE_BYTES = 64 * 2**20


def _invalid(detail: str) -> Problem:
    return Problem(422, "invalid_labels", detail)


def is_vector(shape: Sequence[int]) -> bool:
    return sum(length > 1 for length in shape) <= 1


def as_codes(labels: Array) -> Array:
    """One whole number for each distinct label."""
    if labels.dtype.kind not in "biufUS" or not is_vector(labels.shape):
        raise _invalid(
            "True labels must be one vector of numbers or text, not a "
            f"{shape_text(labels.shape)} array of {labels.dtype.name}."
        )
    if labels.dtype.kind == "f" and not np.isfinite(labels).all():
        raise _invalid(f"True label {np.isfinite(labels).argmin()} (from 0) is NaN or infinite.")
    return np.unique(labels.ravel(), return_inverse=True)[1].astype(np.int64)


def check_label_count(labels: Array, n_samples: int) -> None:
    if len(labels) != n_samples:
        raise _invalid(
            f"There are {len(labels)} true labels for {n_samples} samples. Send one for each, "
            "with no header, and check whether the samples are rows or columns."
        )


def parse_labels(given: Any) -> Array:
    """From a list, from a JSON list as text, or from text with a label a line or between commas."""
    if isinstance(given, str) and given.lstrip().startswith("["):
        try:
            given = json.loads(given)
        except (ValueError, RecursionError):
            raise _invalid("true_labels starts like a JSON list, but is not one.") from None
    elif isinstance(given, str):
        lines = given.strip().splitlines()
        given = lines if len(lines) > 1 else re.split(r"[,;\t]", given.strip())
    if not isinstance(given, list) or not all(isinstance(x, str | int | float) for x in given):
        raise _invalid("true_labels must be a list of numbers or texts, one for each sample.")
    codes: dict[Any, int] = {}
    for position, label in enumerate(given):
        label = given[position] = label.strip() if isinstance(label, str) else label
        if label == "" or label != label:
            raise _invalid(f"True label {position} (from 0) is empty or NaN.")
    return np.array([codes.setdefault(label, len(codes)) for label in given], np.int64)


def read_labels(file: IO[bytes]) -> Array:
    """From a .npy vector, or a text file as `parse_labels` takes it."""
    if file.seek(0, os.SEEK_END) > _MAX_FILE_BYTES:
        raise Problem(413, "too_large", f"true_labels may be {size_text(_MAX_FILE_BYTES)} at most.")
    file.seek(0)
    content = file.read()
    if not content.startswith(b"\x93NUMPY"):
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return parse_labels(content.decode("utf-16" if wide else "utf-8-sig", "backslashreplace"))
    dtype = open_npy(file)[2]
    if dtype.kind not in "biufUS" or dtype.itemsize == 0:
        raise _invalid(f"True labels must be numbers or text, not {dtype.name}.")
    file.seek(0)
    return as_codes(read_npy(file))
