"""Telling how a text is cut into cells."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Literal

from app.errors import Problem
from app.readers.text.rows import (
    Dialect,
    Row,
    declared_delimiter,
    head,
    read_rows,
    usual_width,
    width_of_values,
)
from solver.table import is_value, is_vector

# In order of preference, should two explain a file equally well.
MARKS = "\t;,|"
BLANKS = Dialect(" ")
_REGULAR = 0.9


def find_dialect(
    text: IO[str], cells: Literal["numbers", "names", "texts"], marks: str = MARKS
) -> Dialect:
    """Return the dialect with the mark that cuts the rows most evenly, or else `BLANKS`.

    If the `cells` should be numbers, the one that gives the most numbers comes first.
    """
    text.seek(0)
    start = text.readlines(2**20) or [""]
    declared = declared_delimiter(start[0])
    if cells != "numbers":  # R writes "Doe, Jane" between spaces.
        unquoted = re.sub(r'"[^"\n]*"', "", "".join(start))
        marks = "".join(mark for mark in marks if mark in unquoted)
    dialects = [verbatim(text, x) if cells == "texts" else Dialect(x) for x in declared or marks]
    if declared:
        return dialects[0]
    heads = {each: first_rows(text, each) for each in dialects}
    evenness = {each: _evenness(rows) for each, rows in heads.items()}

    if cells != "numbers":
        cutting = [x for x in dialects if evenness[x] and _cuts_half(heads[x])]
        return max(cutting, key=evenness.__getitem__, default=BLANKS)
    # Numbers inside a vector or a remark say nothing, but rows that are all as wide do.
    regular = [x for x in dialects if evenness[x] >= _REGULAR and len(heads[x]) > 1]
    regular.sort(key=lambda x: -usual_width(heads[x]))
    if with_vectors := [x for x in regular if _have_vectors(heads[x][-9:])]:
        return with_vectors[0]
    heads[BLANKS] = first_rows(text, BLANKS)
    shares = {each: _share_of_numbers(rows) for each, rows in heads.items()}
    if any(shares[x] >= 0.5 and evenness[x] > _evenness(heads[BLANKS]) for x in regular):
        del shares[BLANKS]  # They would cut a name such as "site 1", and gain a number by it.
    best = max(shares, key=shares.__getitem__)
    return regular[0] if regular and shares[best] < 0.5 else best


def verbatim(text: IO[str], delimiter: str) -> Dialect:
    """Return the dialect for cells that may begin with anything, such as # or a quote.

    Only a CSV is sure to quote its cells. Any other does if all of its quotes are sound.
    """
    text.seek(0)
    has_quotes = True
    if delimiter not in ",;|":
        try:
            deque(csv.reader(text, delimiter=delimiter, strict=True, skipinitialspace=True), 0)
        except csv.Error:
            has_quotes = False
    return Dialect(delimiter, has_quotes, has_comments=False)


def dialect_of_one_column(text: IO[str]) -> Dialect | None:
    """Return a dialect that cuts no row, in which further columns could be written."""
    for delimiter in ",\t;|":
        dialect = verbatim(text, delimiter)
        with suppress(csv.Error, Problem):
            if all(row.written <= 1 for row in read_rows(text, dialect)):
                return dialect
    return None


def first_rows(text: IO[str], dialect: Dialect) -> list[Row]:
    """Return the head, up to any broken quote. That is reported if the rows are then read."""

    def sound_rows() -> Iterator[Row]:
        with suppress(csv.Error, Problem):
            yield from read_rows(text, dialect)

    return head(sound_rows())


def _evenness(rows: list[Row]) -> float:
    """The share of the rows that are cut into the commonest number of cells."""
    counts = Counter(row.written for row in rows if row.written > 1)
    return max(counts.values()) / len(rows) if counts else 0


def _cuts_half(rows: list[Row]) -> bool:
    return 2 * sum(row.written > 1 for row in rows) >= len(rows)


def _have_vectors(rows: list[Row]) -> bool:
    return any(is_vector(cell) for row in rows for cell in row.cells)


def _share_of_numbers(rows: list[Row]) -> float:
    if not rows or (width := width_of_values(rows)) < 2:
        return 0
    full = [row.cells[:200] for row in rows if len(row.cells) <= width <= row.written]
    return sum(sum(map(is_value, cells)) / len(cells) for cells in full) / len(rows)
