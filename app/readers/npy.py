"""Checking a .npy a piece at a time. Nothing is unpickled, and no header is trusted."""

import math
import os
import warnings
from typing import IO, Any

import numpy as np

from app.base.arrays import read_header
from app.readers.upload import check_decoded_size, invalid_matrix, shape_text, unreadable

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


def check_npy(file: IO[bytes], max_decoded_bytes: int) -> tuple[int, ...]:
    """The shape of a file that holds real, finite numbers on two or more axes."""
    shape, fortran_order, dtype = open_npy(file)
    check_dtype(dtype)
    check_shape(shape)
    check_decoded_size(shape, max_decoded_bytes)
    for start in range(0, math.prod(shape) if dtype.kind == "f" else 0, _PIECE_ENTRIES):
        piece = np.frombuffer(file.read(_PIECE_ENTRIES * dtype.itemsize), dtype)
        with np.errstate(all="ignore"):
            finite = np.isfinite(piece.astype(np.float64, copy=False))
        if not finite.all():
            first = int(finite.argmin())
            index = np.unravel_index(start + first, shape, order="F" if fortran_order else "C")
            raise invalid_matrix(_not_finite(piece[first], [int(each) for each in index]))
    return shape


def _not_finite(value: Any, index: list[int]) -> str:
    what = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else "a value past float64"
    where = f"row {index[0]}, column {index[1]}" if len(index) == 2 else f"index {index}"
    return f"The array has {what} at {where} (counting from 0). Remove or fill in such entries."
