"""MATLAB files up to version 7. Variables are named as MATLAB would reach them: obj.X, X{2}."""

import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from app.readers.expansion import expansion_limit, too_expansive
from app.readers.source import Source
from app.readers.sparse import checked
from app.readers.variables import Variable, pick
from solver.algebra.sparse import Matrix

_COMPRESSED_ELEMENT = 15
_PIECE_BYTES = 2**16


def read_mat(source: Source) -> Matrix:
    _check_expansion(source.file, expansion_limit(source.file, source.limit))
    source.file.seek(0)
    content = scipy.io.loadmat(source.file, spmatrix=False)
    own = [name for name in content if not name.startswith("__")]
    return pick([each for name in own for each in _walk(name, content[name])], source)


def _walk(name: str, value: Any) -> Iterator[Variable]:
    if scipy.sparse.issparse(value):
        yield Variable(name, value.shape, True, lambda: checked(value), value.nnz)
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.names:
        for number, record in enumerate(value.ravel(order="F"), start=1):
            prefix = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _walk(f"{prefix}.{field}", record[field])
    elif value.dtype.hasobject:
        cells = value.ravel(order="F")
        if len(cells) and all(_is_one_text(cell) for cell in cells):
            yield Variable(name, value.shape, False, lambda: np.concatenate(list(cells)))
        else:
            for number, cell in enumerate(cells, start=1):
                yield from _walk(f"{name}{{{number}}}", cell)
    else:
        yield Variable(name, value.shape, value.dtype.kind in "biufc", lambda: value)


def _is_one_text(cell: Any) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype.kind == "U" and cell.shape == (1,)


def _check_expansion(file: IO[bytes], allowed: int) -> None:
    """Inflate each compressed element once, keeping nothing, as SciPy has no such limit."""
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(file.read(128)[124:])
    total = 0
    while order and len(tag := file.read(8)) == 8:
        kind, left = struct.unpack(f"{order}2I", tag)
        inflater = zlib.decompressobj()
        while left and (piece := file.read(min(left, _PIECE_BYTES))):
            left -= len(piece)
            total += len(inflater.decompress(piece)) if kind == _COMPRESSED_ELEMENT else 0
            if total > allowed:
                raise too_expansive(allowed)
