"""Octave's text format. Variables are named as those of a .mat file are."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import IO

import numpy as np
import scipy.sparse

from app.readers.source import Source
from app.readers.upload import invalid_matrix, shape_text, unreadable
from app.readers.variables import Variable, pick
from ladmap._text import quoted
from solver.algebra.sparse import Matrix

_KEYWORD = re.compile(r"[#%] (name|type|rows|columns|ndims|nnz|length|elements): (.*)")


@dataclass
class _Block:
    """One `# name:` and what follows. The members of a struct or a cell are the next blocks."""

    keywords: dict[str, str] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.keywords.get("type", "").removeprefix("global ")

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.keywords:
            return tuple(map(int, self.lines[0].split()))
        return int(self.keywords.get("rows", 1)), int(self.keywords.get("columns", 1))


def read_octave(source: Source) -> Matrix:
    blocks = _blocks(source.text)
    variables = [x for block in blocks for x in _walk(block.keywords["name"], block, blocks)]
    return pick(variables, source)


def _blocks(text: IO[str]) -> Iterator[_Block]:
    block = _Block()
    for line in text:
        if keyword := _KEYWORD.fullmatch(line.strip()):
            if keyword[1] == "name":
                yield from [block] * ("name" in block.keywords)
                block = _Block()
            block.keywords[keyword[1]] = keyword[2].strip()
        elif line.strip("\x1a \t\n") and ("string" in block.kind or line[0] not in "#%"):
            block.lines.append(line.strip())
    yield block


def _walk(name: str, block: _Block, following: Iterator[_Block]) -> Iterator[Variable]:
    kind = block.kind
    if kind.endswith("struct"):
        for member in islice(following, int(block.keywords["length"])):
            yield from _walk(f"{name}.{member.keywords['name']}", member, following)
    elif kind == "cell":
        cells = enumerate(islice(following, math.prod(block.shape)), start=1)
        found = [x for number, cell in cells for x in _walk(f"{name}{{{number}}}", cell, following)]
        if found and not any(each.numeric or each.size > 1 for each in found):
            texts = np.concatenate([each.load() for each in found])
            found = [Variable(name, block.shape, False, lambda: texts)]
        yield from found
    elif "string" in kind:
        yield Variable(name, (len(block.lines),), False, lambda: np.array(block.lines, str))
    elif re.search("matrix|scalar|bool", kind) and "permutation" not in kind:
        stored = int(block.keywords["nnz"]) if "sparse" in kind else None
        yield Variable(name, block.shape, True, partial(_numbers, name, block), stored)


def _numbers(name: str, block: _Block) -> Matrix:
    kind, shape, by_column = block.kind, block.shape, "ndims" in block.keywords
    if "complex" in kind:
        raise invalid_matrix(f"{quoted(name)} holds complex numbers. Send their magnitudes.")
    try:
        rows = [line.replace("NA", "nan").split() for line in block.lines[by_column:]]
        values = np.array(rows, float)
        if "sparse" in kind:
            i, j, values = values.reshape(int(block.keywords["nnz"]), 3).T
            return scipy.sparse.coo_array((values, (i.astype(int) - 1, j.astype(int) - 1)), shape)
        if "diagonal" in kind:
            return scipy.sparse.diags_array(values.ravel(), shape=shape).tocsr()
        return values.reshape(shape, order="F" if by_column else "C")
    except ValueError as error:
        detail = f"{quoted(name)} is not the {shape_text(shape)} {kind} that its header announces"
        raise unreadable(f"{detail}: {error!s:.200}") from None
