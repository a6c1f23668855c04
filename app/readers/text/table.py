"""Reading a text table's numbers, a row at a time."""

import array
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from app.readers.labels import known_in, parse_labels
from app.readers.source import Source
from app.readers.tables import count_samples, matrix_of
from app.readers.text.cells import Converter
from app.readers.text.decimal import find_mark
from app.readers.text.dialect import find_dialect
from app.readers.text.layout import Layout, find_layout
from app.readers.text.long import read_long
from app.readers.text.prose import read_prose
from app.readers.text.rows import Row, body_rows, read_rows
from app.readers.text.size_line import without_size_line
from app.readers.totals import without_totals
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix
from solver.table import (
    ID_TITLE,
    Field,
    Mark,
    Place,
    has_lost_digits,
    holds_text,
    is_amount,
    is_missing,
    is_value,
    of_values,
    role_of,
    with_ids,
)


def read_text_table(source: Source) -> Matrix:
    text = source.text
    if source.options.has_lines:
        return read_long(source, read_rows(text, find_dialect(text, "names")))
    if (counts := read_prose(source)) is not None:
        return counts
    source.found.dialect = dialect = find_dialect(text, "numbers")
    return read_table(source, partial(read_rows, text, dialect), dialect.delimiter)


def read_table(source: Source, rows: Callable[[], Iterator[Row]], delimiter: str | None) -> Matrix:
    """With no `delimiter`, the cells come from a workbook, and have decimal points."""
    options = source.options
    rows = without_size_line(
        partial(_with_blanks, rows, source) if options.missing_words else rows, source
    )
    layout = find_layout(rows, source)
    mark = options.decimal or "point"
    if delimiter and not options.decimal:
        mark = find_mark(_body(rows(), layout, source), layout.numbers, delimiter, source)
    values, places, converter = (
        array.array("d"),
        array.array("q"),
        Converter(layout, mark, source),
    )
    kept = {*layout.texts, layout.labels, layout.known}
    cells = {column: list[str]() for column in kept if column is not None}
    for row in _body(rows(), layout, source):
        places.append(row.number)
        source.check_size((len(places), len(layout.numbers)))
        values.extend(converter.numbers(row))
        for column, own in cells.items():
            own.append(sys.intern(row.cell(column)))
    X = np.array(values, copy=False).reshape(len(places), len(layout.numbers))
    if source.samples_are_columns:
        X = _as_it_stands(source, layout, X, cells)
    else:
        is_plain = layout.is_plain and not converter.has_seen_amounts
        for place, column in enumerate(layout.numbers):
            if ID_TITLE.fullmatch(layout.titles[column]) and has_lost_digits(X[:, place]):
                cells[column] = [row.cell(column) for row in _body(rows(), layout, source)]
        X = _by_roles(source, layout, X, cells, places, mark, is_plain=is_plain)
    source.record(mark="comma" if mark == "comma" else None)
    n_samples = X.shape[0]
    source.found.rows, source.found.header_row = (
        places[:n_samples],
        layout.header and layout.header.number,
    )
    if layout.labels is not None:
        source.found.labels = parse_labels(cells[layout.labels][:n_samples])
    if layout.known is not None:
        known = cells[layout.known][:n_samples]
        source.found.known = known_in(["" if is_missing(cell) else _whole(cell) for cell in known])
    return X


def _with_blanks(rows: Callable[[], Iterator[Row]], source: Source) -> Iterator[Row]:
    return (x._replace(cells=source.without_missing_words(x.cells, "NA")) for x in rows())


def _as_it_stands(source: Source, layout: Layout, X: Array, cells: dict[int, list[str]]) -> Array:
    """With a sample in each column, the columns have no roles."""
    _warn_of_names(source, layout)
    if layout.names is not None:
        source.name_axis(0, cells[layout.names])
    if layout.header:
        source.name_axis(1, map(layout.header.cell, layout.numbers))
    return without_totals(X, source)


def _by_roles(
    source: Source,
    layout: Layout,
    X: Array,
    cells: dict[int, list[str]],
    places: Sequence[int],
    mark: Mark,
    *,
    is_plain: bool,
) -> Array:
    titles, selection = layout.titles, layout.selection
    aside = {column for column in (layout.labels, layout.known) if column is not None}
    names = layout.names if is_plain or layout.names == layout.index else None
    is_asked = names is not None and selection.insists_on(titles[names])
    if is_plain and not is_asked:
        _warn_of_names(source, layout)

    def field(column: int, count: int) -> Field:
        title, texts = titles[column], cells[column][:count]
        if column in aside:
            return Field(title, "category")
        if column in (names, layout.index) and not selection.insists_on(title):
            role = role_of(title, texts) if holds_text(texts[:200]) else "id"
            return Field(title, role, texts=texts)
        return of_values(Place(title, column + 1, places), texts, selection, mark)

    titled = names if names is not None else next(iter(layout.texts), None)
    first = [] if titled is None else [Field("", "id", texts=cells[titled])]
    X = X[: count_samples(source, first, X)]
    fields = {column: field(column, len(X)) for column in cells}
    for place, column in enumerate(layout.numbers):
        texts = cells[column][: len(X)] if column in cells else None
        fields[column] = Field(titles[column], "number", X[:, place], texts)
    named = None if names is None or is_asked else fields[names]
    ordered = [fields[column] for column in sorted(fields)]
    has_only_numbers = layout.header and not any(holds_text(cells[x][:200]) for x in layout.texts)
    if (has_only_numbers or not is_plain) and source.options.index is not False:
        ordered = with_ids(ordered, selection)
        named = named if named and named.role == "id" else None
    X = matrix_of(
        source,
        ordered,
        selection,
        len(X),
        names=named,
        only={*(titles[column] for column in layout.numbers)} if is_plain else None,
        aside=[titles[column] for column in aside],
        numbers=X,
    )
    if is_plain and not selection and X.shape[1] == len(layout.numbers):
        source.name_axis(1, map(layout.header.cell, layout.numbers) if layout.header else ())
    return X


def _warn_of_names(source: Source, layout: Layout) -> None:
    if layout.index is not None and source.options.index is None:
        source.warn(
            "row_names", f"Took column {layout.index + 1} as row names, and not as numbers."
        )
    if layout.names is not None and layout.names != layout.index:
        source.warn(
            "row_names", f"Took column {layout.names + 1}, which is text, as the row names."
        )


def _whole(cell: str) -> str:
    """A column of whole numbers with gaps is usually written as 1.0, 2.0."""
    return re.sub(r"^(-?[0-9]+)\.0$", r"\1", cell)


def _body(rows: Iterable[Row], layout: Layout, source: Source) -> Iterator[Row]:
    def is_text(row: Row) -> bool:
        is_short = len(row.cells) < layout.width
        return is_short and not any(map(is_value, row.cells[:2])) and not _is_sample(row, layout)

    def is_comment(row: Row) -> bool:
        return not _is_named_like_a_comment(row, layout)

    return body_rows(rows, layout.first_row, source.warn, is_text, is_comment)


def _is_sample(row: Row, layout: Layout) -> bool:
    """Return whether it has all its cells and a number, though it starts with text."""
    is_filled = not layout.is_plain and 2 * sum(map(bool, row.cells)) > layout.width
    has_number = any(is_amount(row.cell(column)) for column in layout.numbers)
    return row.written >= layout.width and (has_number or is_filled)


def _is_named_like_a_comment(row: Row, layout: Layout) -> bool:
    """Return whether a row that starts like a comment is a sample, such as one called #7."""
    return (
        (layout.names == 0 or (0 in layout.texts and not layout.is_plain))
        and layout.width in (len(row.cells), row.written)
        and row.number > (layout.header.number if layout.header else 0)
        and bool(re.match(r"\W+\w", row.cells[0]) and not re.match(r"\W+ ", row.cells[0]))
        and all(is_value(row.cell(column)) for column in layout.numbers)
        and _is_sample(row, layout)
    )
