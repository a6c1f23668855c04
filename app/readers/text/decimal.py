"""Whether 1,234 is a little over one or over a thousand."""

from collections.abc import Iterable

from app.base.errors import shown
from app.readers.text.layout import ambiguous
from app.readers.text.numbers import Mark, parse
from app.readers.text.rows import Row

_ENOUGH_VOTES = 50


def find_mark(rows: Iterable[Row], columns: list[int], delimiter: str, warnings: list[str]) -> Mark:
    """The mark that most of the first numbers need. Many, such as 7 or 1,234, allow both."""
    points = commas = 0
    doubt: tuple[Row, int] | None = None
    for row in rows:
        joined = "".join(row.cells)
        for column in columns if "," in joined or "." in joined else ():
            as_point, as_comma = parse(row.cell(column), "point"), parse(row.cell(column), "comma")
            if as_point != as_comma:
                points += as_comma is None
                commas += as_point is None
                doubt = doubt or (row, column)
        if points + commas >= _ENOUGH_VOTES:
            break
    if doubt and not points + commas:
        row, column = doubt
        # Semicolons separate cells where the comma is the decimal mark, and only there.
        if ("," in row.cell(column)) != (delimiter == ";"):
            raise ambiguous(
                f"Row {row.number}, column {column + 1} is {shown(row.cell(column))}, where the "
                "mark could be decimal or separate thousands. Give decimal=point or decimal=comma.",
                "decimal",
            )
        commas = delimiter == ";"
    if commas > points:
        warnings.append("Read commas as decimal marks.")
        return "comma"
    return "point"
