"""Checking a .npy a piece at a time. Nothing is unpickled, and no header is trusted."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from app.errors import Problem
from app.readers.upload import check_decoded_size, invalid_matrix, shape_text, unreadable
from solver.algebra.linalg import Array
from solver.notices import Notice
from solver.streams.npy import npy_header, read_header

_PIECE_ENTRIES = 2**17
_NOT_REAL = {
    "c": "complex numbers. Send their magnitudes, or real and imaginary parts side by side",
    "O": "Python objects, which are never unpickled. Save it with X.astype(float)",
    "U": "text. Save it with X.astype(float)",
    "S": "text. Save it with X.astype(float)",
    "V": "structured records. Save it as one plain numeric array",
}


def check_dtype(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        content = _NOT_REAL.get(dtype.kind, f"{dtype.name} values. Send real numbers")
        raise invalid_matrix(f"The array holds {content}.")


def check_shape(shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise invalid_matrix(f"The array is empty: its shape is {shape_text(shape)}.")
    if len(shape) < 2:
        raise invalid_matrix(
            f"The array is {len(shape)}-D, of shape {shape}. Send a 2-D matrix of samples and "
            "features."
        )


def open_npy(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The header, checked against the file's length. The file is left at the first entry."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    try:
        with warnings.catch_warnings(action="ignore"):
            shape, fortran_order, dtype = read_header(file)
    except Exception as error:  # NumPy's parser lets through whatever Python's raises.
        raise unreadable(f"The .npy header is truncated or damaged: {error!s:.200}") from None
    if min(shape, default=0) < 0 or len(shape) > 32 or any(type(n) is not int for n in shape):
        raise unreadable(f"The .npy header is damaged: its shape is {shape!s:.200}.")
    claimed, held = math.prod(shape) * dtype.itemsize, size - file.tell()
    if claimed != held and not dtype.hasobject:
        cause = "it is truncated" if claimed > held else "more than one array was saved into it"
        raise unreadable(
            f"The .npy header claims {claimed} bytes for a {shape_text(shape)} array, but the "
            f"file holds {held}. Either {cause}, or the header is damaged."
        )
    return shape, fortran_order, dtype


def check_npy(file: IO[bytes], max_decoded_bytes: int) -> tuple[tuple[int, ...], int]:
    """The shape of a file that holds real numbers on two or more axes, and how many are NaN."""
    shape, fortran_order, dtype = open_npy(file)
    check_dtype(dtype)
    check_shape(shape)
    check_decoded_size(shape, max_decoded_bytes)
    n_missing = 0
    for start in range(0, math.prod(shape) if dtype.kind == "f" else 0, _PIECE_ENTRIES):
        piece = np.frombuffer(file.read(_PIECE_ENTRIES * dtype.itemsize), dtype)
        with np.errstate(all="ignore"):
            infinite = np.isinf(piece.astype(np.float64, copy=False))
        if infinite.any():
            first = int(infinite.argmax())
            index = np.unravel_index(start + first, shape, order="F" if fortran_order else "C")
            raise infinite_entry(piece[first], [int(each) for each in index])
        n_missing += int(np.isnan(piece).sum())
    return shape, n_missing


def missing_notices(n_missing: int, shape: Sequence[int]) -> list[Notice]:
    if n_missing == math.prod(shape):
        raise invalid_matrix("Every entry of the array is missing.")
    text = (
        f"{n_missing} of the {math.prod(shape)} entries are missing, and will be estimated from "
        "the others."
    )
    return [Notice("missing_entries", text)] if n_missing else []


def infinite_entry(value: Any, index: list[int]) -> Problem:
    what = "infinity" if np.isinf(value) else "a value past float64"
    where = f"row {index[0]}, column {index[1]}" if len(index) == 2 else f"index {index}"
    return invalid_matrix(
        f"The array has {what} at {where} (counting from 0). Make it NaN if it is missing."
    )


def with_missing(file: IO[bytes], missing: list[float]) -> Iterator[bytes]:
    """A checked .npy as floats, with NaN wherever it has one of the values `missing`."""
    shape, fortran_order, dtype = open_npy(file)
    floats = np.result_type(dtype, np.float32)
    yield npy_header(floats, shape, fortran_order=fortran_order)
    while content := file.read(_PIECE_ENTRIES * dtype.itemsize):
        piece = np.frombuffer(content, dtype)
        yield np.where(is_among(piece, missing), np.nan, piece).astype(floats).tobytes()


def is_among(values: Array, markers: list[float]) -> Array:
    """Floats compare at their own precision, as -9999.9 needs."""
    with np.errstate(over="ignore"):
        return np.any([values == marker for marker in markers], axis=0)
