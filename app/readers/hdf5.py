"""HDF5, which is what MATLAB's version 7.3 is. MATLAB writes the axes in reverse."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from app.errors import Problem
from app.readers.conventions import decoded
from app.readers.expansion import expansion_limit, too_expansive
from app.readers.single_cell import (
    is_anndata,
    is_loom,
    read_anndata,
    read_loom,
    read_tenx,
    tenx_groups,
)
from app.readers.source import Source
from app.readers.sparse import checked
from app.readers.upload import unreadable
from app.readers.variables import Variable, pick
from ladmap._text import quoted
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix

_DEEPEST_NESTING = 16
_MOST_NODES = 200_000
_INSIDE = h5py.HardLink | h5py.SoftLink
# Strings, tables and other objects are stored as opaque integers.
_MATLAB_OBJECT = "MATLAB_object_decode"


def read_hdf5(source: Source) -> Matrix:
    matlab = source.found.format == "mat-v7.3"
    walker, file = _Walker(expansion_limit(source.file, 2**62), source), h5py.File(source.file, "r")
    # From here on, every link is known to lead to a place in this file.
    if outside := file.visititems_links(
        lambda name, link: None if isinstance(link, _INSIDE) else name
    ):
        raise _outside(outside)
    variables = list(walker.walk_members("", file, 0))
    if not matlab and is_anndata(file):
        return read_anndata(file, variables, walker.read, source)
    if not matlab and tenx_groups(file):
        return read_tenx(file, variables, walker.read, source)
    if not matlab and is_loom(file) and not _asks_for_plain_matrix(source):
        return read_loom(file, variables, walker.read, source)
    return pick(variables, source)


def _asks_for_plain_matrix(source: Source) -> bool:
    asked = source.options.variable or ""
    return source.options.sample_axes is not None or asked.startswith(("col_", "row_"))


def _outside(name: str) -> Problem:
    return unreadable(
        f"{quoted(name)} is a link to another file, and such links are never followed. Save the "
        "array itself in the file."
    )


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    for name in group:
        with suppress(KeyError, RuntimeError):  # A soft link to nothing, or to itself.
            yield name, group[name]


def _is_text(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and node.attrs.get("MATLAB_class") == b"char"


class _Walker:
    def __init__(self, allowed_bytes: int, source: Source) -> None:
        self._allowed_bytes, self._source, self._visited = allowed_bytes, source, 0
        self._matlab, self._is_in_a_link = source.found.format == "mat-v7.3", False

    def walk_members(self, prefix: str, group: Any, depth: int) -> Iterator[Variable]:
        """A soft link is another name for what it leads to. One inside that could be a loop."""
        for name, node in _members(group):
            if self._matlab and not prefix and name.startswith("#"):
                continue
            if isinstance(group.get(name, getlink=True), h5py.HardLink):
                yield from self.walk(prefix + name, node, depth)
            elif not self._is_in_a_link:
                self._is_in_a_link = True
                found = list(self.walk(prefix + name, node, depth))
                self._is_in_a_link = False
                yield from (replace(each, is_alias=True) for each in found)

    def walk(self, name: str, node: Any, depth: int) -> Iterator[Variable]:
        self._visited += 1
        if depth > _DEEPEST_NESTING or self._visited > _MOST_NODES:
            raise unreadable("The file nests too deeply, or in a loop. Save the matrix by itself.")
        if "MATLAB_sparse" in node.attrs:
            yield self._sparse(name, node)
        elif isinstance(node, h5py.Group):
            parts = dict(_members(node))
            if {"data", "indices", "indptr"} <= parts.keys():
                yield from self._compressed(name, node)
            yield from self.walk_members(f"{name}.", node, depth + 1)
        elif isinstance(node, h5py.Dataset) and node.shape is not None:
            if node.external or node.is_virtual:
                raise _outside(name)
            if h5py.check_ref_dtype(node.dtype):
                yield from self._cells(name, node, depth)
            elif not ("MATLAB_empty" in node.attrs or _MATLAB_OBJECT in node.attrs):
                shape = node.shape[::-1] if self._matlab else node.shape
                numeric = node.dtype.kind in "biufcV" and not _is_text(node)
                yield Variable(name, shape, numeric, lambda: self._dense(node))

    def read(self, node: Any) -> Array:
        if node.external or node.is_virtual:
            raise _outside(node.name)
        if node.nbytes > self._allowed_bytes:
            raise too_expansive(self._allowed_bytes)
        values = np.asarray(node[()])
        if values.dtype.names == ("real", "imag"):
            return values["real"] + 1j * values["imag"]
        return values.astype(bytes) if h5py.check_string_dtype(node.dtype) else values

    def _dense(self, node: Any) -> Array:
        values = self.read(node).T if self._matlab else self.read(node)
        if _is_text(node):
            return np.array(["".join(map(chr, row)) for row in values])
        return values if self._matlab else decoded(values, node, self._source)

    def _cells(self, name: str, node: Any, depth: int) -> Iterator[Variable]:
        if node.size > _MOST_NODES:
            return
        cells = [node.file[reference] for reference in self.read(node).ravel()]
        if cells and all(map(_is_text, cells)):
            yield Variable(
                name, node.shape[::-1], False, lambda: np.concatenate([*map(self._dense, cells)])
            )
            return
        for number, cell in enumerate(cells, start=1):
            yield from self.walk(f"{name}{{{number}}}", cell, depth + 1)

    def _sparse(self, name: str, group: Any) -> Variable:
        parts = dict(_members(group))
        shape = int(group.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1

        def load() -> Matrix:
            if "data" not in parts:
                return scipy.sparse.csc_array(shape)
            values, rows, starts = (self.read(parts[part]) for part in ("data", "ir", "jc"))
            indices = rows.astype(np.int64), starts.astype(np.int64)
            return checked(scipy.sparse.csc_array((values, *indices), shape))

        return Variable(name, shape, True, load, parts["data"].size if "data" in parts else 0)

    def _compressed(self, name: str, group: Any) -> Iterator[Variable]:
        """SciPy's three arrays. Which axis is compressed is declared, or else shows."""
        declared = group.attrs.get("shape", group.attrs.get("h5sparse_shape"))
        if declared is None and "shape" not in group:
            return
        shape = tuple(map(int, self.read(group["shape"]) if declared is None else declared))
        kind = str(group.attrs.get("encoding-type", group.attrs.get("h5sparse_format")))
        fits_rows = "barcodes" not in group and len(group["indptr"]) == shape[0] + 1
        by_row = "csr" in kind or ("csc" not in kind and fits_rows)

        def load() -> Matrix:
            values, *indices = (self.read(group[part]) for part in ("data", "indices", "indptr"))
            make = scipy.sparse.csr_array if by_row else scipy.sparse.csc_array
            return checked(make((values, *indices), shape))

        yield Variable(name, shape, True, load, group["data"].size)
