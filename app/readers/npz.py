"""NumPy's .npz archives, and SciPy's sparse matrices, which are saved as those."""

import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import IO

import numpy as np
import scipy

from app.errors import Problem
from app.readers.npy import check_dtype
from app.readers.source import Source
from app.readers.sparse import checked
from app.readers.variables import Variable, pick
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix
from solver.streams.npy import read_header


def read_npz(source: Source) -> Matrix:
    variables = list(_variables(source.file))
    for axis, name in enumerate(("row_names", "column_names")):
        for each in [
            x for x in variables if x.name == name and not x.numeric and len(x.shape) == 1
        ]:
            with suppress(Problem):  # Names that are Python objects are never unpickled.
                source.name_axis(axis, each.load().tolist())
            if source.options.labels_variable != name:
                variables.remove(each)
    if (asked := source.options.variable) and "," in asked:
        source = source.with_options(variable=re.sub(r"\.npy(?=[,\"]|$)", "", asked))
    return pick(variables, source)


def _variables(file: IO[bytes]) -> Iterator[Variable]:
    archive = zipfile.ZipFile(file)
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    members = [name for name in members if not name.startswith("__MACOSX/")]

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
