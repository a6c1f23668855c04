"""NumPy's .npz archives, and SciPy's sparse matrices, which are saved as those."""

import math
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO

import numpy as np
import scipy.sparse

from app.base.arrays import read_header
from app.readers.expansion import expansion_limit, too_expansive
from app.readers.formats import unsupported
from app.readers.npy import check_dtype
from app.readers.sparse import checked
from app.readers.variables import Variable
from solver.base.linalg import Array
from solver.base.sparse import Matrix


def npz_variables(file: IO[bytes], limit: int) -> Iterator[Variable]:
    allowed = expansion_limit(file, limit)
    archive = zipfile.ZipFile(file)
    names = archive.namelist()
    if "[Content_Types].xml" in names or "content.xml" in names:
        raise unsupported("a spreadsheet workbook or another office document")
    members = [name for name in names if name.endswith(".npy")]
    if names and not members:
        raise unsupported("a zip archive with no NumPy arrays in it")
    if sum(archive.getinfo(name).file_size for name in members) > allowed:
        raise too_expansive(allowed)

    def load(member: str) -> Array:
        if (dtype := read_header(archive.open(member))[2]).hasobject:
            check_dtype(dtype)
        return np.lib.format.read_array(archive.open(member), allow_pickle=False)

    def load_sparse() -> Matrix:
        file.seek(0)
        return checked(scipy.sparse.load_npz(file))

    if {"format.npy", "shape.npy", "data.npy"} <= set(members):
        stored = math.prod(read_header(archive.open("data.npy"))[0])
        yield Variable("sparse", tuple(load("shape.npy")), True, load_sparse, stored)
        return
    for member in members:
        shape, _, dtype = read_header(archive.open(member))
        name = member.removesuffix(".npy")
        yield Variable(name, shape, dtype.kind in "biufc", partial(load, member))
