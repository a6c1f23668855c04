"""Matrix Market. SciPy's parser skips what it does not know, so the entries are checked first."""

import re
import tempfile
from typing import IO

import scipy.io

from app.errors import Problem
from app.readers.source import Source
from app.readers.upload import unreadable
from ladmap._text import quoted
from solver.algebra.sparse import Matrix

_NUMBER = r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?|nan|inf(?:inity)?)"
_VALUES = {"pattern": [], "integer": ["[-+]?[0-9]++"], "complex": [_NUMBER] * 2}


def read_market(source: Source) -> Matrix:
    with tempfile.TemporaryFile() as clean:
        _copy_checked(source.text, clean, source)
        clean.seek(0)
        try:
            return scipy.io.mmread(clean, spmatrix=False)
        except (ValueError, OverflowError) as error:
            raise unreadable(f"The Matrix Market file is damaged: {error!s:.200}") from None


def _copy_checked(text: IO[str], clean: IO[bytes], source: Source) -> None:
    text.seek(0)
    number, banner, sizes = 0, list[str](), list[str]()
    while not sizes and (line := text.readline()):
        number, words = number + 1, line.split()
        if words and not banner:
            banner = line.lower().partition("matrixmarket")[2].split()
        elif words and not words[0].startswith("%"):
            sizes = words
    is_sparse = "coordinate" in banner
    if len(banner) != 4 or len(sizes) != 2 + is_sparse or not all(map(str.isdecimal, sizes)):
        raise unreadable("The Matrix Market file has a damaged banner, or no line with its size.")
    n, d, *stored = map(int, sizes)
    source.check_size((n, d), stored[0] * (1 + (banner[3] != "general")) if stored else None)
    clean.write(f"%%MatrixMarket {' '.join(banner)}\n{' '.join(sizes)}\n".encode())
    entry = r"[ \t]++".join(["[0-9]++"] * 2 * is_sparse + _VALUES.get(banner[2], [_NUMBER]))
    lines = re.compile(rf"(?:[ \t]*+(?:{entry}[ \t]*+)?\n)*+")
    while chunk := "".join(text.readlines(2**20)).lower():
        chunk = re.sub(r"(?m)^%.*", "", chunk.removesuffix("\n").rstrip("\x1a")) + "\n"
        sound = lines.match(chunk)
        if sound and sound.end() < len(chunk):
            row = number + chunk.count("\n", 0, sound.end()) + 1
            content, kind = chunk[sound.end() :].partition("\n")[0], " ".join(banner[1:3])
            detail = f"Row {row} is {quoted(content)}, which is no entry of a {kind} matrix."
            raise Problem(422, "invalid_cell", detail, row=row, column=1)
        number += chunk.count("\n")
        clean.write(re.sub(r"(?<!e)\+", "", chunk).encode() if "+" in chunk else chunk.encode())
