"""Telling a file's format from its content."""

import struct
from typing import IO, Literal, TypeAlias

from app.base.errors import Problem
from app.readers.upload import unreadable

Format: TypeAlias = Literal["npy", "npz", "gzip", "mat", "mat-v7.3", "hdf5", "text"]

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAGIC: dict[bytes, Format] = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "npz",
    b"PK\x05\x06": "npz",
    b"\x1f\x8b": "gzip",
    _HDF5: "hdf5",
}
_FOREIGN = {
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, and those are never loaded",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8"): "a picture",
    (b"PAR1",): "a Parquet file",
    (b"%PDF",): "a PDF",
}


def unsupported(what: str) -> Problem:
    return Problem(
        415,
        "unsupported_format",
        f"The file is {what}. Save the matrix as .npy, .npz, .mat, or CSV or other plain text.",
    )


def sniff(file: IO[bytes]) -> Format:
    file.seek(0)
    head = file.read(520)
    file.seek(0)
    if not head:
        raise unreadable("The file is empty.")
    for magic, name in _MAGIC.items():
        if head.startswith(magic):
            return name
    if head[512:] == _HDF5:
        return "mat-v7.3" if head.startswith(b"MATLAB") else "hdf5"
    if head[124:128] in (b"\0\1IM", b"\1\0MI") or _is_mat_v4(head):
        return "mat"
    if head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        raise unreadable("The .mat file is truncated or corrupt: its header is incomplete.")
    for magics, what in _FOREIGN.items():
        if head.startswith(magics):
            raise unsupported(what)
    return "text"


def _is_mat_v4(head: bytes) -> bool:
    """Version 4 has no signature, only five small integers."""
    for order in "<>" if len(head) > 20 else "":
        kind, _, _, imaginary, name_length = struct.unpack(f"{order}5I", head[:20])
        if kind < 5000 and imaginary < 2 and 0 < name_length < 256:
            return True
    return False
