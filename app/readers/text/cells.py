"""From a row's cells to its numbers, or to an error that names the cell."""

import math
import re
from contextlib import suppress

from app.errors import Problem
from app.readers.source import Source
from app.readers.text.layout import Layout
from app.readers.text.rows import Row
from ladmap._text import quoted
from solver.table import (
    Mark,
    is_amount,
    is_grouped,
    is_missing,
    is_value,
    limit_warning,
    parse,
    parse_amount,
    parse_limit,
)

_PLAIN = {"point": re.compile(r"[0-9eE.+|-]*"), "comma": re.compile(r"[0-9eE,+|-]*")}


class Converter:
    def __init__(self, layout: Layout, mark: Mark, source: Source) -> None:
        self._layout, self._mark, self._source = layout, mark, source
        self._seen_grouping = self._seen_limits = self.has_seen_amounts = False

    def numbers(self, row: Row) -> list[float]:
        layout = self._layout
        for column in (*layout.spacers, *range(layout.width, len(row.cells))):
            if cell := row.cell(column):
                complaint = f"is {quoted(cell)}, where the other rows have no cell."
                raise bad_cell(row.number, column, complaint)
        if layout.numbers and len(row.cells) > layout.numbers[-1]:
            joined = "|".join([row.cells[column] for column in layout.numbers])
            if _PLAIN[self._mark].fullmatch(joined):  # Twenty times faster than cell by cell.
                with suppress(ValueError):
                    values = list(map(float, joined.replace(",", ".").split("|")))
                    if len(values) == len(layout.numbers) and math.isfinite(sum(values)):
                        return values
        return [self._number(row, column) for column in layout.numbers]

    def _number(self, row: Row, column: int) -> float:
        cell = row.cell(column)
        if is_missing(cell) and column < row.written:
            return math.nan
        value = parse(cell, self._mark)
        if value is None and (value := parse_amount(cell, self._mark)) is not None:
            if not self.has_seen_amounts:
                self._source.warn(
                    "number_format",
                    f"Read amounts as numbers: {quoted(cell)} in row {row.number}, column "
                    f"{column + 1} is {value:.15g}.",
                )
            self.has_seen_amounts = True
        if value is None and (value := parse_limit(cell, self._mark)) is not None:
            if not self._seen_limits:
                place = f"row {row.number}, column {column + 1}"
                self._source.warn(*limit_warning(cell, place, value))
            self._seen_limits = True
        if value is None:
            title = self._layout.header and self._layout.header.cell(column)
            named = f" The column's title is {quoted(title)}." if title else ""
            raise bad_cell(row.number, column, self._complaint(row, cell) + named)
        if not self._seen_grouping and is_grouped(cell, self._mark):
            self._seen_grouping = True
            self._source.warn(
                "number_format",
                f"Read thousands separators: {quoted(cell)} in row {row.number}, column "
                f"{column + 1} is {value:.15g}.",
            )
        return value

    def _complaint(self, row: Row, cell: str) -> str:
        if not cell:
            return "is absent: the row is too short. A missing entry keeps its separator, or is NA."
        if is_amount(cell):
            return f"is {quoted(cell)}, but the table's decimal mark is the {self._mark}."
        advice = " If it stands for a missing entry, give it in the option missing."
        if row.number == self._layout.first_row and not is_value(cell):
            advice += (
                " If the row is a header, give header=true."
                if self._layout.header is None
                else " If the column holds true labels, name it in labels_variable."
            )
        return f"is {quoted(cell)}, which is not a finite number.{advice}"


def bad_cell(row: int, column: int, complaint: str) -> Problem:
    detail = f"Row {row}, column {column + 1} {complaint}"
    return Problem(422, "invalid_cell", detail, row=row, column=column + 1)
