"""Whether 1,234 is a little over one or over a thousand."""

from collections.abc import Iterable

from app.readers.source import Source
from app.readers.text.header import ambiguous
from app.readers.text.rows import Row
from ladmap._text import quoted
from solver.table import Mark, bare, parse

_ENOUGH_VOTES = 50


def find_mark(rows: Iterable[Row], columns: list[int], delimiter: str, source: Source) -> Mark:
    """The mark that most of the first numbers need. Many, such as 7 or 1,234, allow both.

    If all do, new samples take the mark of the job's own file.
    """
    points = commas = 0
    doubt: tuple[Row, int] | None = None
    for row in rows:
        joined = "".join(row.cells)
        for column in columns if "," in joined or "." in joined else ():
            cell = bare(row.cell(column))[0]
            as_point, as_comma = parse(cell, "point"), parse(cell, "comma")
            if as_point != as_comma:
                points += as_comma is None
                commas += as_point is None
                doubt = doubt or (row, column)
        if points + commas >= _ENOUGH_VOTES:
            break
    if doubt and not points + commas:
        if source.fitted.mark:
            return source.fitted.mark
        row, column = doubt
        if (number := bare(cell := row.cell(column))[0]) != cell and "%" not in cell:
            return "point" if "," in number else "comma"  # Money has no three decimals.
        # Semicolons separate cells where the comma is the decimal mark, and only there.
        if ("," in row.cell(column)) != (delimiter == ";"):
            raise ambiguous(
                f"Row {row.number}, column {column + 1} is {quoted(row.cell(column))}, where the "
                "mark could be decimal or separate thousands. Give decimal=point or decimal=comma.",
                "decimal",
            )
        commas = delimiter == ";"
    if commas > points:
        source.warn("number_format", "Read commas as decimal marks.")
        return "comma"
    return "point"
