"""A result as a .mat file that MATLAB, Octave and SciPy all read alike."""

import json
import struct
from collections.abc import Mapping, Sequence
from typing import IO, Any

from solver.streams.named import Stream

# The format's numbers for types of data, and for classes of arrays.
_INT8, _INT32, _UINT32, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 14, 17, 18
_CELL, _CHAR = 1, 4


def write_mat(file: IO[bytes], bundle: Mapping[str, Stream], names: list[str] | None) -> None:
    """SciPy writes text as UTF-8, which Octave cuts short, so names are written here."""
    from scipy.io import savemat
    from scipy.sparse import csr_array

    arrays: dict[str, Any] = {name: stream.array() for name, stream in bundle.items()}
    texts = {"cluster_names": arrays.pop("cluster_names").tolist(), "names": names}
    arrays["summary"] = json.dumps(json.loads(str(arrays["summary"])), separators=(",", ":"))
    if "Z_data" in arrays:
        parts = tuple(arrays.pop(f"Z_{part}") for part in ("data", "indices", "indptr"))
        arrays["Z"] = csr_array(parts, shape=(len(arrays["labels"]),) * 2)
    savemat(file, arrays, oned_as="column")
    file.writelines(_cell_array(name, own) for name, own in texts.items() if own)
    end = file.tell()
    file.seek(0)
    file.write(b"MATLAB 5.0 MAT-file, by ladmap".ljust(116))  # With no time, so that it repeats.
    file.seek(end)


def _element(kind: int, content: bytes) -> bytes:
    return struct.pack("=II", kind, len(content)) + content + bytes(-len(content) % 8)


def _array(kind: int, shape: tuple[int, int], name: str, content: bytes) -> bytes:
    flags, sides = struct.pack("=II", kind, 0), struct.pack("=ii", *shape)
    head = _element(_UINT32, flags) + _element(_INT32, sides) + _element(_INT8, name.encode())
    return _element(_MATRIX, head + content)


def _cell_array(name: str, texts: Sequence[str]) -> bytes:
    return _array(_CELL, (len(texts), 1), name, b"".join(map(_text, texts)))


def _text(text: str) -> bytes:
    """Readers disagree on the length of a text with signs that take two units of UTF-16."""
    if max(text, default="") > "\uffff":
        data = _element(_UTF32, text.encode("utf-32")[4:])
    else:
        data = _element(_UTF16, text.encode("utf-16")[2:])
    return _array(_CHAR, (int(bool(text)), len(text)), "", data)
