"""Reading a text table's numbers, a row at a time."""

import array
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from app.readers.labels import known_in, parse_labels
from app.readers.source import Source
from app.readers.text.cells import Converter, bad_cell
from app.readers.text.decimal import find_mark
from app.readers.text.layout import Layout, find_layout
from app.readers.text.numbers import is_hole, is_number, is_value
from app.readers.text.rows import Row, find_delimiter, head, read_rows
from app.readers.text.size_line import without_size_line
from app.readers.totals import without_totals
from solver.base.linalg import Array


def read_text_table(source: Source) -> Array:
    delimiter = find_delimiter(source.text)
    return read_table(source, partial(read_rows, source.text, delimiter), delimiter)


def read_table(source: Source, rows: Callable[[], Iterator[Row]], delimiter: str | None) -> Array:
    """With no `delimiter`, the cells come from a workbook, and have decimal points."""
    options, warnings = source.options, source.found.warnings
    rows = without_size_line(rows, source)
    layout = find_layout(head(rows()), options, warnings)
    mark = options.decimal or "point"
    if delimiter and not options.decimal:
        mark = find_mark(_body(rows(), layout, []), layout.numbers, delimiter, warnings)
    values, names, labels, unlabelled = array.array("d"), [], [], None
    known = []
    converter = Converter(layout, mark, warnings)
    for count, row in enumerate(_body(rows(), layout, warnings), start=1):
        source.check_size((count, len(layout.numbers)))
        values.extend(converter.numbers(row))
        if layout.names is not None:
            names.append(row.cell(layout.names))
        if layout.known is not None:
            known.append("" if is_hole(cell := row.cell(layout.known)) else _whole(cell))
        if layout.labels is not None:
            labels.append(row.cell(layout.labels))
            unlabelled = unlabelled or (None if labels[-1] else row)
    if names:
        source.name_axis(0, names)
    if layout.header:
        source.name_axis(1, map(layout.header.cell, layout.numbers))
    X = np.array(values, copy=False).reshape(-1 if values else 0, len(layout.numbers))
    X = without_totals(X, source)
    if unlabelled and layout.labels is not None and not all(labels[: len(X)]):
        raise bad_cell(unlabelled, layout.labels, "is empty, and should be a label.")
    source.found.labels = parse_labels(labels[: len(X)]) if labels else None
    source.found.known = known_in(known[: len(X)]) if known else None
    return X


def _whole(cell: str) -> str:
    """A column of whole numbers with gaps is usually written as 1.0, 2.0."""
    return re.sub(r"^(-?[0-9]+)\.0$", r"\1", cell)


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
