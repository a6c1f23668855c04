"""The columns of a text table or a sheet that has a line for each entry of the matrix."""

import csv
from collections.abc import Iterable
from contextlib import suppress
from typing import IO

from app.errors import Problem
from app.readers.source import Source
from app.readers.tables import matrix_of_lines
from app.readers.text.cells import bad_cell
from app.readers.text.rows import Row, head, read_rows
from app.readers.upload import invalid_matrix
from ladmap._frames import distinct_titles
from ladmap._text import quoted, storable
from solver.algebra.sparse import Matrix
from solver.table import holds_text, is_value


def delimiter_of_lines(text: IO[str]) -> str:
    """Names may hold spaces and numbers, so it is the first mark that every line has."""
    for delimiter in "\t;,|":
        with suppress(csv.Error, Problem):
            if all(row.written > 1 for row in head(read_rows(text, delimiter))):
                return delimiter
    return " "


def read_lines(source: Source, every_row: Iterable[Row]) -> Matrix:
    given = [row for row in every_row if row.cells]
    if not (rows := [row for row in given if not row.commented]):
        raise invalid_matrix("The table has no lines.")
    if comments := [row.number for row in given if row.commented]:
        source.warn(
            "skipped_rows", f"Skipped {len(comments)} comment row(s), from row {comments[0]}."
        )
    first, has_header = rows[0], source.options.header
    if has_header is None and (has_header := _is_header(first, rows[1:])):
        source.warn("header", f"Took row {first.number} as the header.")
    width, rows = max(len(row.cells) for row in rows[:2]), rows[bool(has_header) :]
    for row in rows:
        if len(row.cells) > width:
            complaint = f"is {quoted(row.cells[-1])}, where the first rows have no cell."
            raise bad_cell(row.number, len(row.cells) - 1, complaint)
    titles = [storable((has_header and first.cell(c)) or str(c + 1)) for c in range(width)]
    cells = ([row.cell(column) for row in rows] for column in range(width))
    columns = dict(zip(distinct_titles(titles), cells, strict=True))
    return matrix_of_lines(source, {**columns}, [row.number for row in rows])


def _is_header(first: Row, below: list[Row]) -> bool:
    """A word stands above numbers, or else none of its cells comes again."""
    columns = range(len(first.cells))
    numeric = [c for c in columns if not holds_text([row.cell(c) for row in below[:200]])]
    if numeric:
        return not all(is_value(first.cell(column)) for column in numeric)
    return not any(cell in first.cells for row in below for cell in row.cells)
