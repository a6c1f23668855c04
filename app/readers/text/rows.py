"""From lines of text to rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO, NamedTuple

from app.errors import Problem
from solver.table import is_value, is_vector

# In order of preference, should two explain a file equally well. A space stands for any blanks.
_DELIMITERS = "\t;,| "
_COMMENT = re.compile(r"(#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)|%|//)")
_DECLARATION = re.compile(r'"?sep=(.)"?')
_HEAD_ROWS, _HEAD_CELLS, _FEWEST_HEAD_ROWS = 200, 40_000, 12
csv.field_size_limit(2**24)  # An embedding is longer than the parser expects.
_PADDING = " \t\r\n\xa0\ufeff\u200b\x1a\0"


class Row(NamedTuple):
    """`number` is the row's line in the file. The cells are trimmed; empty ones at the end, cut.

    `written` counts those too.
    """

    number: int
    cells: list[str]
    commented: bool
    written: int

    @property
    def ends_empty(self) -> bool:
        return self.written > len(self.cells)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_rows(text: IO[str], delimiter: str) -> Iterator[Row]:
    text.seek(0)
    lines = enumerate(text, start=1)
    for number, line in lines:
        line = line.lstrip("\ufeff")
        if number == 1 and _DECLARATION.fullmatch(line.rstrip("\n")):
            continue
        commented = bool(_COMMENT.match(line.lstrip()))
        if '"' in line and not commented:
            cells = _quoted_cells(number, line, (more for _, more in lines), delimiter)
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        yield as_row(number, cells, commented=commented)


def as_row(number: int, cells: list[str], *, commented: bool = False) -> Row:
    cells = [cell.strip(_PADDING) for cell in cells]
    written = len(cells)
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, commented, written)


def _quoted_cells(number: int, line: str, following: Iterator[str], delimiter: str) -> list[str]:
    def lines() -> Iterator[str]:  # The parser takes more only while a quote is open.
        yield re.sub(r"[ \t]+", " ", line.lstrip()) if delimiter == " " else line
        yield from following
        detail = f"Row {number} opens a double quote that is never closed."
        raise Problem(
            422,
            "invalid_cell",
            detail,
            row=number,
            column=line.count(delimiter, 0, line.rfind('"')) + 1,
        )

    return next(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True))


def head(rows: Iterable[Row]) -> list[Row]:
    """Enough of the first rows, with no empty ones or comments, to tell the layout from."""
    kept, n_cells = [], 0
    for row in rows:
        if row.cells and not row.commented:
            kept.append(row)
            n_cells += len(row.cells)
        if len(kept) == _HEAD_ROWS or (n_cells > _HEAD_CELLS and len(kept) >= _FEWEST_HEAD_ROWS):
            break
    return kept


def usual_width(rows: list[Row]) -> int:
    """Return the width of the widest row that has the commonest number of separators.

    Of two numbers that are as common, the larger wins. Narrower rows may end in missing values.
    """
    with_values = [
        row for row in rows if any(cell and is_value(cell) for cell in row.cells)
    ] or rows
    counts = Counter(row.written for row in with_values)
    usual = max(counts, key=lambda written: (counts[written], written))
    return max(len(row.cells) for row in with_values if row.written == usual)


def find_delimiter(text: IO[str]) -> str:
    text.seek(0)
    if declared := _DECLARATION.fullmatch(text.readline().lstrip("\ufeff").rstrip("\n")):
        return declared[1]

    heads = {}
    for delimiter in _DELIMITERS:
        with suppress(csv.Error, Problem):
            heads[delimiter] = head(read_rows(text, delimiter))
    shares = {delimiter: _share_explained(rows) for delimiter, rows in heads.items()}
    best = max(shares, key=shares.__getitem__, default=_DELIMITERS[0])
    # Numbers inside a vector or a remark say nothing, but rows that are all as wide do.
    widths = {x: rows[-1].written for x, rows in heads.items() if x != " " and _are_regular(rows)}
    with_vectors = [
        x for x in widths if any(is_vector(y) for row in heads[x][-9:] for y in row.cells)
    ]
    if with_vectors or (shares.get(best, 0) < 0.5 and max(widths.values(), default=0) > 1):
        return max(with_vectors or widths, key=widths.__getitem__)
    return best


def _share_explained(rows: list[Row]) -> float:
    if not rows or (width := usual_width(rows)) < 2:
        return 0
    full = [row.cells[:200] for row in rows if len(row.cells) <= width <= row.written]
    return sum(sum(map(is_value, cells)) / len(cells) for cells in full) / len(rows)


def _are_regular(rows: list[Row]) -> bool:
    return len(rows) > 1 and len({row.written for row in rows[len(rows) // 10 :]}) == 1
