"""A Parquet table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from app.readers.labels import known_in
from app.readers.source import Source
from app.readers.tables import count_samples, matrix_of, matrix_of_lines, require_aside
from app.readers.text.header import INDEX_TITLE
from app.readers.text.layout import warn_of_labels
from app.readers.totals import without_totals
from app.readers.upload import invalid_matrix
from app.readers.variables import Variable, named
from ladmap._frames import FROM_A_FRAME, has_roles
from ladmap._text import quoted
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix
from solver.dataset import labels_of
from solver.table import (
    ColumnSelection,
    Field,
    Place,
    is_vector,
    separator_in,
    spark_vector,
    text_of,
    with_ids,
)
from solver.table.arrow import is_list_type, is_number_type, of_arrow, values_of

_LOOKED_AT = 200


def read_parquet(source: Source) -> Matrix:
    table, options = _read(source), source.options
    schema, aside = table.schema, source.aside
    indexes = [x for x in (schema.pandas_metadata or {}).get("index_columns", []) if type(x) is str]
    if options.has_lines:
        kept = [x for x in (*indexes, *schema.names) if not x.startswith("__index_level_")]
        return matrix_of_lines(source, {name: values_of(table[name]) for name in kept})
    left, selection = [x for x in schema.names if x not in (*aside, *indexes)], source.selection
    selection = selection.among(schema.names)
    is_frame = FROM_A_FRAME in (schema.metadata or {})
    selection = replace(selection, takes_all=selection.takes_all or is_frame)
    names = _names_column(indexes, [x for x in left if not selection.insists_on(x)], schema, source)
    only = _only_matrix(table, [name for name in left if name != names], source, selection)
    if only is None and not (indexes or options.index):
        names = None
    elif names is not None and not (indexes or options.index):
        source.warn("row_names", f"Took the column {quoted(names)} as the row names.")
    offered = {*(only or left)} - {names}

    def field(place: Place) -> Field:
        if place.name in aside:
            return Field(place.name, "category")
        is_name = place.name == names or place.name in indexes
        is_offered = selection.insists_on(place.name) or (not is_name and place.name in offered)
        found = of_arrow(
            place, table[place.name], selection if is_offered else ColumnSelection(use=())
        )
        if is_name and found.role == "number":
            return Field(place.name, "id", texts=[*map(text_of, values_of(table[place.name]))])
        return found

    fields = [field(Place(name, i)) for i, name in enumerate(schema.names, start=1)]
    titles = {i: x.name for i, x in enumerate(fields) if x.role == "number" and x.name in offered}
    warn_of_labels(titles, source)
    rows = np.arange(len(table))  # Every row of a DataFrame is a sample, and gets a label.
    rows = rows if is_frame else _sample_rows(source, fields, names, only, len(table))
    fields = fields if len(rows) == len(table) else [each.rows(rows) for each in fields]
    if options.labels_variable is not None:
        source.found.labels = labels_of(values_of(table[options.labels_variable].take(rows)))
    if options.known_variable is not None:
        source.found.known = known_in(values_of(table[options.known_variable].take(rows)))
    source.found.rows, titled = rows.tolist(), next((x for x in fields if x.name == names), None)
    is_bare = is_frame and not has_roles(left, titled.as_texts() if titled else None)
    if only is None and options.index is not False and not (source.samples_are_columns or is_bare):
        fields = with_ids(fields, selection)
        if is_frame and indexes and is_number_type(table[indexes[0]].type):
            titled = None  # The first id names the samples, and this index does if there is none.
    X = matrix_of(source, fields, selection, len(rows), names=titled, only=offered, aside=aside)
    return without_totals(X, source) if source.samples_are_columns and not is_frame else X


def _read(source: Source) -> Any:
    file, options = pq.ParquetFile(source.file, pre_buffer=False), source.options
    titles = file.schema_arrow.names
    if len(set(titles)) < len(titles):
        raise invalid_matrix("Two columns of the table have the same name. Rename one.")
    require_aside(source, titles)
    source.check_size((file.metadata.num_rows, len(titles)))
    source.check_size((sum(_lengths(file)),))
    table = _with_periods(file.read(use_threads=False))
    for place, field in enumerate(table.schema):
        if options.missing_words and str(field.type).removeprefix("large_") == "string":
            cells = source.without_missing_words(table.column(place).to_pylist())
            table = table.set_column(place, field.name, pa.array(cells, pa.string()))
    return table


def _with_periods(table: Any) -> Any:
    """pandas stores a month or a quarter as its count since 1970, which is no measurement."""
    for place, field in enumerate(table.schema):
        name = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
        if getattr(field.type, "extension_name", name) == "pandas.period":
            counts = table.column(place).cast(pa.int64())
            table = table.set_column(place, field.name, counts.cast(pa.duration("s")))
    return table


def _only_matrix(
    table: Any, left: list[str], source: Source, selection: ColumnSelection
) -> set[str] | None:
    """Return its numbers, or its one column of lists, if only those are to be used."""
    numbers = [name for name in left if is_number_type(table[name].type)]
    matrices = {name: [name] for name in left if is_list_type(table[name].type)}
    if len(numbers) > 1 or (numbers and not matrices):
        matrices["columns"] = numbers
    if source.options.variable is not None:
        listed = [Variable(x, (len(table),), True, lambda: None) for x in matrices]
        return {*matrices[named(listed, source.options.variable).name]}
    others = (name for name in table.column_names if not is_number_type(table[name].type))
    if selection.takes_all or any(_has_lists(table[name]) for name in others):
        return None
    return {*matrices.popitem()[1]} if len(matrices) == 1 else None


def _has_lists(column: Any) -> bool:
    """Return whether its cells are vectors in another form than lists of numbers, or are tags."""
    if is_list_type(column.type):
        return False
    values = [value for value in values_of(column[:_LOOKED_AT]) if value is not None]
    if values and isinstance(values[0], dict):
        return spark_vector(values[0]) is not None
    texts = [text for value in values if (text := text_of(value))]
    return any(map(is_vector, texts[:3])) or bool(separator_in(texts))


def _sample_rows(
    source: Source, fields: list[Field], names: str | None, only: set[str] | None, n_rows: int
) -> Array:
    """Return the rows that are samples, without those that are empty or sum up the others."""
    parts = [x.numbers for x in fields if x.numbers is not None and x.name in (only or [x.name])]
    numbers, rows = np.column_stack(parts or [np.zeros((n_rows, 0))]), np.arange(n_rows)
    if only and names is None:
        rows = np.flatnonzero(~np.isnan(numbers).all(axis=1))
        if len(rows) < n_rows:
            source.warn("skipped_rows", f"Skipped {n_rows - len(rows)} empty row(s).")
    if source.samples_are_columns:
        return rows
    titled = [each.rows(rows) for each in fields if each.name == names or not only]
    return rows[: count_samples(source, titled, numbers[rows])]


def _lengths(file: Any) -> list[int]:
    """Return the length of each chunk. A column of lists may be far longer than the table."""
    groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
    return [group.column(i).num_values for group in groups for i in range(group.num_columns)]


def _names_column(indexes: list[str], left: list[str], schema: Any, source: Source) -> str | None:
    """pandas' index, a first column that is called an id, or else the first of text."""
    if indexes or source.options.index is False or not left:
        return indexes[0] if indexes else None
    if source.options.index:
        return left[0]
    texts = [name for name in left if "string" in str(schema.field(name).type)]
    titled = [left[0]] if INDEX_TITLE.fullmatch(left[0]) else []
    return next(iter(titled + texts), None)
