"""The last step for a table in any format: from its columns to the matrix and its metadata."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from app.readers.labels import known_in
from app.readers.source import Source
from app.readers.totals import without_totals
from app.readers.transposed import descriptions_among
from app.readers.variables import unknown_column
from ladmap._errors import ColumnError
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix
from solver.dataset import labels_of
from solver.table import (
    ALL,
    ColumnSelection,
    Field,
    Lines,
    assemble,
    bodies_of,
    count_words,
    standing_in,
    standing_notices,
    text_of,
)
from solver.table.metadata import TEXT_COLUMN, EncodedColumn


def require_aside(source: Source, titles: Collection[str]) -> None:
    for name in source.aside:
        if name is not None and name not in titles:
            raise unknown_column(name, [*titles])


def take_labels(source: Source, column: Callable[[str], Sequence[Any]]) -> None:
    """`column` gives a column's value for each sample, by its title."""
    labels, known = source.aside
    if labels is not None:
        source.found.labels = labels_of([text_of(each) or "" for each in column(labels)])
    if known is not None:
        source.found.known = known_in([*map(text_of, column(known))])


def count_samples(source: Source, fields: Sequence[Field], numbers: Array) -> int:
    """The rows before any that sum up the `numbers`."""
    titled = next((each for each in fields if each.texts and each.role != "number"), None)
    if titled:
        source.name_axis(0, (text or "" for text in titled.as_texts()))
    count = len(without_totals(numbers, source)) if numbers.size else len(numbers)
    source.found.axis_names.pop(0, None)
    return count


def matrix_of_texts(source: Source, texts: list[str]) -> Matrix:
    if source.samples_are_columns:
        raise ColumnError("Each text is a sample. Leave out samples=columns.")
    standing = source.fitted.standing if source.like else standing_in(texts)
    source.record(standing=standing)
    source.found.notices += [] if source.like else standing_notices(standing)
    X, words = count_words(bodies_of(texts, standing))
    source.found.texts, source.found.sample_axes = texts, [0]
    if not source.found.columns:
        _record_columns(source, [TEXT_COLUMN])
    source.name_axis(1, words)
    return X


def matrix_of(
    source: Source,
    fields: Sequence[Field],
    selection: ColumnSelection,
    n_samples: int,
    *,
    names: Field | None = None,
    only: Collection[str] | None = None,
    aside: Collection[str | None] = (),
    numbers: Array | None = None,
) -> Matrix:
    """`numbers` has the columns of numbers side by side, which spares a copy if that is all."""
    if source.samples_are_columns and not selection.use:
        described = descriptions_among(
            [x.name for x in fields], [x.role != "number" for x in fields]
        )
        only = {x.name for x in fields if x.name in (only or [x.name])}
        only -= {fields[place].name for place in described if fields[place].role != "vector"}
    table, found = assemble(fields, selection, names, only, aside), source.found
    metadata = table.metadata
    source.check_size((n_samples, table.width))
    if table.names and (names or source.options.index is not False):
        source.name_axis(0, table.names)
    source.name_axis(1, metadata.feature_names or ())
    found.notices += table.notices
    if not source.samples_are_columns:
        _record_columns(source, metadata.columns)
    if selection.takes_all:
        source.record(options={"categories": ALL})
    found.annotations = {name: list(texts) for name, texts in metadata.annotations.items()}
    if found.reading.columns:
        found.cells = table.cells
    if table.texts is not None:
        return matrix_of_texts(source, table.texts)
    used = [column.role for column in metadata.columns if column.used]
    if numbers is not None and not selection and used == ["number"] * np.shape(numbers)[1]:
        return numbers
    return table.matrix(n_samples)


def _record_columns(source: Source, columns: Sequence[EncodedColumn]) -> None:
    source.found.columns = [{"name": x.name, "role": x.role, "used": x.used} for x in columns]
    if any(each.role != ("number" if each.used else "id") for each in columns):
        source.record(columns=columns)


def matrix_of_lines(
    source: Source, columns: Mapping[str, Sequence[Any]], rows: Sequence[int] | None = None
) -> Matrix:
    """Read a table that has a line for each entry. A sample's labels are on its first line."""
    options, found, like = source.options, source.found, source.like
    assert options.layout
    if source.samples_are_columns or ColumnSelection(
        categories=options.categories, text=options.text_column
    ):
        raise ColumnError(
            f"With layout={options.layout}, the first column names the samples. Leave out samples, "
            "categories and text_column. use_columns can give the columns in another order."
        )
    require_aside(source, columns)
    aside = source.aside
    kept = {x: source.without_missing_words(own) for x, own in columns.items() if x not in aside}
    fitted = source.fitted
    absent = options.absent or fitted.absent
    features = like and like.feature_names
    lines = Lines(kept, rows, options.decimal, features, absent, fitted.pairs, fitted.channels)
    wide = lines.widened(options.layout, options.use_columns, options.drop_columns)
    take_labels(source, lambda title: wide.of_samples(columns[title]))
    found.notices += wide.notices
    source.record(absent=wide.absent, pairs=wide.pairs, channels=wide.channels)
    source.name_axis(0, wide.names)
    source.name_axis(1, wide.feature_names)
    source.found.sample_axes = [0]
    return wide.X
