"""A Parquet table. Its matrix is its columns of numbers, or one column of lists."""

import math
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from app.base.errors import shown
from app.readers.labels import known_in, labels_of
from app.readers.source import Source
from app.readers.text.layout import INDEX_TITLE, warn_of_labels
from app.readers.totals import without_totals
from app.readers.upload import invalid_matrix
from app.readers.variables import Variable, named, one_of, unknown_column
from solver.base.linalg import Array


def read_parquet(source: Source) -> Array:
    file, options = pq.ParquetFile(source.file, pre_buffer=False), source.options
    schema, n_rows = file.schema_arrow, file.metadata.num_rows
    if len(set(schema.names)) < len(schema.names):
        raise invalid_matrix("Two columns of the table have the same name. Rename one.")
    asked, known = options.labels_variable, options.known_variable
    for column in (x for x in (asked, known) if x not in (None, *schema.names)):
        raise unknown_column(str(column), schema.names)
    source.check_size((n_rows, len(schema.names)))
    source.check_size((sum(_lengths(file)),))
    table = file.read(use_threads=False)
    indexes = [x for x in (schema.pandas_metadata or {}).get("index_columns", []) if type(x) is str]
    left = [name for name in schema.names if name not in (asked, known, *indexes)]
    names = _names_column(indexes, left, schema, source)
    left = [name for name in left if name != names]
    numbers = [name for name in left if _is_number(schema.field(name).type)]
    lists = [name for name in left if _is_list(schema.field(name).type)]
    matrices = [Variable(x, (n_rows,), True, partial(_from_lists, table[x], x)) for x in lists]
    if len(numbers) > 1 or (numbers and not lists):
        load = partial(_from_columns, table, numbers)
        matrices.append(Variable("columns", (n_rows, len(numbers)), True, load))
    if not matrices:
        raise invalid_matrix("The table has no column of numbers.")
    chosen = one_of(matrices) if options.variable is None else named(matrices, options.variable)
    used = [chosen.name] if chosen.name in lists else numbers
    if skipped := sorted({*left} - {*used}):
        source.warn(f"Skipped {len(skipped)} other column(s), such as {shown(skipped[0])}.")
    if used is numbers:
        source.name_axis(1, numbers)
        warn_of_labels({schema.names.index(name): name for name in numbers}, source.found.warnings)
    X = chosen.load()
    filled = np.flatnonzero(~np.isnan(X).all(axis=1) | (names is not None))
    if len(filled) < len(X):
        source.warn(f"Skipped {len(X) - len(filled)} empty row(s).")
        X, table = X[filled], table.take(filled)
    if names is not None:
        source.name_axis(0, ["" if name is None else name for name in table[names].to_pylist()])
    X = without_totals(X, source)
    if asked is not None:
        labels = table[asked].to_pylist()[: len(X)]
        source.found.labels = labels_of(np.array(["" if x is None else x for x in labels]))
    if known is not None:
        source.found.known = known_in(table[known].to_pylist()[: len(X)])
    return X


def _lengths(file: Any) -> list[int]:
    """Of every chunk of every column, as a column of lists may be far longer than the table."""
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
    if found := titled + texts:
        source.warn(f"Took the column {shown(found[0])} as the row names.")
    return found[0] if found else None


def _is_number(kind: Any) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal
    return any(test(kind) for test in tests)


def _is_list(kind: Any) -> bool:
    return "list<" in str(kind) and hasattr(kind, "value_type") and _is_number(kind.value_type)


def _floats(column: Any) -> Array:
    floats = column.cast(pa.float64(), safe=False).fill_null(math.nan)
    return floats.to_numpy(zero_copy_only=False)


def _from_columns(table: Any, names: list[str]) -> Array:
    return np.column_stack([_floats(table[name]) for name in names])


def _from_lists(column: Any, name: str) -> Array:
    lists = column.combine_chunks()
    if lists.null_count or len(lists.value_lengths().unique()) != 1:
        raise invalid_matrix(f"The lists in the column {shown(name)} differ in length.")
    return _floats(lists.flatten()).reshape(len(lists), -1)
