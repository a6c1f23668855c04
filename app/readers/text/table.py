"""Reading a text table's numbers, a row at a time."""

import array
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO

import numpy as np

from app.base.errors import Problem, shown
from app.base.options import UploadOptions
from app.readers.labels import parse_labels
from app.readers.text.decimal import find_mark
from app.readers.text.encoding import find_encoding
from app.readers.text.layout import Layout, find_layout
from app.readers.text.numbers import Mark, is_grouped, is_hole, is_number, is_value, parse
from app.readers.text.rows import Row, find_delimiter, head, read_rows
from app.readers.upload import Findings, check_decoded_size, storable
from solver.base.linalg import Array

_SUMMARY_NAME = re.compile(r"(grand )?total|sum|mean|average", re.IGNORECASE)
_PLAIN = {"point": re.compile(r"[0-9eE.+|-]*"), "comma": re.compile(r"[0-9eE,+|-]*")}


def read_table(file: IO[bytes], options: UploadOptions, limit: int, found: Findings) -> Array:
    warnings = found.warnings
    text = io.TextIOWrapper(file, find_encoding(file, options.encoding, warnings), "replace")
    delimiter = find_delimiter(text)
    layout = find_layout(head(read_rows(text, delimiter)), options, warnings)
    mark = options.decimal or find_mark(
        _body(read_rows(text, delimiter), layout, []), layout.numbers, delimiter, warnings
    )
    values, names, labels = array.array("d"), [], []
    converter = _Converter(layout, mark, warnings)
    for count, row in enumerate(_body(read_rows(text, delimiter), layout, warnings), start=1):
        check_decoded_size((count, len(layout.numbers)), limit)
        values.extend(converter.numbers(row))
        if layout.names is not None:
            names.append(row.cell(layout.names))
        if layout.labels is not None:
            labels.append(row.cell(layout.labels))
    if names and _SUMMARY_NAME.fullmatch(names[-1]):
        warnings.append(f"The last row is named {shown(names[-1])}, and was read like the others.")
    if options.samples == "columns" or (options.sample_axes or "").strip() == "1":
        names = [layout.header.cell(column) for column in layout.numbers] if layout.header else []
    found.names = [storable(name) for name in names] or None
    found.true_labels = parse_labels(labels) if labels else None
    return np.array(values, copy=False).reshape(-1 if values else 0, len(layout.numbers))


def _body(rows: Iterable[Row], layout: Layout, warnings: list[str]) -> Iterator[Row]:
    """The rows of numbers. Text may follow them, but not interrupt them."""
    skipped: dict[str, list[int]] = defaultdict(list)
    footer: list[Row] = []
    blank: list[int] = []
    for row in rows:
        if row.commented and not _is_named_like_a_comment(row, layout):
            skipped["comment"].append(row.number)
        elif not row.cells:
            blank.append(row.number)
        elif row.number < layout.first_row and not row.commented:
            continue
        elif (
            len(row.cells) < layout.width
            and not any(map(is_value, row.cells[:2]))
            and not _is_sample(row, layout)
        ):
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
            warnings.append(f"Skipped {len(numbers)} {kind} row(s), from row {numbers[0]}.")


def _is_sample(row: Row, layout: Layout) -> bool:
    """Whether it has all its cells and a number, though it starts with a name and a label."""
    return row.written >= layout.width and any(is_number(row.cell(c)) for c in layout.numbers)


def _is_named_like_a_comment(row: Row, layout: Layout) -> bool:
    """Such as a sample called #7."""
    return (
        layout.names == 0
        and len(row.cells) == layout.width
        and row.number > (layout.header.number if layout.header else 0)
        and bool(re.match(r"\W+\w", row.cells[0]) and not re.match(r"\W+ ", row.cells[0]))
        and all(is_number(row.cell(column)) for column in layout.numbers)
    )


class _Converter:
    def __init__(self, layout: Layout, mark: Mark, warnings: list[str]) -> None:
        self._layout, self._mark, self._warnings = layout, mark, warnings
        self._seen_grouping = False

    def numbers(self, row: Row) -> list[float]:
        layout = self._layout
        for column in (*layout.spacers, *range(layout.width, len(row.cells))):
            if cell := row.cell(column):
                raise _bad(row, column, f"is {shown(cell)}, where the other rows have no cell.")
        if layout.labels is not None and not row.cell(layout.labels):
            raise _bad(row, layout.labels, "is empty, and should be a label.")
        if len(row.cells) == layout.width:
            joined = "|".join([row.cells[column] for column in layout.numbers])
            if _PLAIN[self._mark].fullmatch(joined):  # Twenty times faster than cell by cell.
                with suppress(ValueError):
                    values = list(map(float, joined.replace(",", ".").split("|")))
                    if len(values) == len(layout.numbers) and math.isfinite(sum(values)):
                        return values
        return [self._number(row, column) for column in layout.numbers]

    def _number(self, row: Row, column: int) -> float:
        cell = row.cell(column)
        if is_hole(cell) and column < row.written:
            return math.nan
        value = parse(cell, self._mark)
        if value is None:
            raise _bad(row, column, self._complaint(row, cell))
        if not self._seen_grouping and is_grouped(cell, self._mark):
            self._seen_grouping = True
            self._warnings.append(
                f"Read thousands separators: {shown(cell)} in row {row.number}, column "
                f"{column + 1} is {value:.15g}."
            )
        return value

    def _complaint(self, row: Row, cell: str) -> str:
        if not cell:
            return "is absent: the row is too short. A missing entry keeps its separator, or is NA."
        if is_number(cell):
            return f"is {shown(cell)}, but the table's decimal mark is the {self._mark}."
        advice = ""
        if row.number == self._layout.first_row and not is_value(cell):
            advice = (
                " If the row is a header, give header=true."
                if self._layout.header is None
                else " If the column holds true labels, name it in labels_variable."
            )
        return f"is {shown(cell)}, which is not a finite number.{advice}"


def _bad(row: Row, column: int, complaint: str) -> Problem:
    detail = f"Row {row.number}, column {column + 1} {complaint}"
    return Problem(422, "invalid_cell", detail, row=row.number, column=column + 1)
