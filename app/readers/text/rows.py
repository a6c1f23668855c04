"""From lines of text to rows of cells."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import IO, NamedTuple

from app.errors import Problem
from ladmap._frames import distinct_titles
from ladmap._text import storable
from solver.table import is_value

_COMMENT = re.compile(r"(#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)|%|//)")
_DECLARATION = re.compile(r'"?sep=(.)"?')
_HEAD_ROWS, _HEAD_CELLS, _FEWEST_HEAD_ROWS = 200, 40_000, 12
csv.field_size_limit(2**24)  # An embedding is longer than the parser expects.
_PADDING = " \t\r\n\xa0\ufeff\u200b\x1a\0"


class Dialect(NamedTuple):
    """How lines are cut into cells. A space for the `delimiter` stands for any blanks."""

    delimiter: str
    has_quotes: bool = True
    has_comments: bool = True


class Row(NamedTuple):
    """`number` is the row's line in the file. The cells are trimmed; empty ones at the end, cut.

    `written` counts those too, and is 0 for a blank line.
    """

    number: int
    cells: list[str]
    commented: bool
    written: int

    @property
    def ends_empty(self) -> bool:
        return self.written > len(self.cells)

    @property
    def n_filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def declared_delimiter(first_line: str) -> str | None:
    """Excel takes it from a first line such as sep=;"""
    declared = _DECLARATION.fullmatch(first_line.lstrip("\ufeff").rstrip("\n"))
    return declared[1] if declared else None


def read_rows(text: IO[str], dialect: Dialect) -> Iterator[Row]:
    text.seek(0)
    lines, (delimiter, has_quotes, has_comments) = enumerate(text, start=1), dialect
    for number, line in lines:
        line = line.lstrip("\ufeff")
        if number == 1 and declared_delimiter(line):
            continue
        commented = has_comments and bool(_COMMENT.match(line.lstrip()))
        if has_quotes and '"' in line and not commented:
            cells = _quoted_cells(number, line, (more for _, more in lines), delimiter)
        else:
            cells = line.split(None if delimiter == " " or line == "\n" else delimiter)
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
    counts = Counter(row.written for row in rows)
    usual = max(counts, key=lambda written: (counts[written], written))
    return max(len(row.cells) for row in rows if row.written == usual)


def width_of_values(rows: list[Row]) -> int:
    """Return the usual width of the rows that hold a value, which captions seldom do."""
    return usual_width([x for x in rows if any(map(is_value, filter(None, x.cells)))] or rows)


def titles_of(header: Row | None, width: int) -> list[str]:
    """A column with no title is called by its number."""
    titles = ((header and header.cell(column)) or str(column + 1) for column in range(width))
    return distinct_titles(map(storable, titles))


def body_rows(
    rows: Iterable[Row],
    first: int,
    warn: Callable[[str, str], None],
    is_text: Callable[[Row], bool],
    is_comment: Callable[[Row], bool] = lambda row: True,
) -> Iterator[Row]:
    """Yield the rows from the line `first` on. Text may follow them, but not interrupt them.

    `is_comment` is asked of the rows that start like one.
    """
    skipped: dict[str, list[int]] = defaultdict(list)
    footer: list[Row] = []
    blank: list[int] = []
    for row in rows:
        if row.commented and is_comment(row):
            skipped["comment"].append(row.number)
        elif not row.cells:
            blank.append(row.number)
        elif row.number < first and not row.commented:
            continue
        elif is_text(row):
            footer.append(row)
        else:
            yield from footer
            footer = []
            skipped["empty"] += blank
            blank = []
            yield row
    skipped["closing text"] = [row.number for row in footer]
    for kind, numbers in skipped.items():
        if numbers:
            warn("skipped_rows", f"Skipped {len(numbers)} {kind} row(s), from row {numbers[0]}.")
