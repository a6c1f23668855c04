"""The roles of Arrow's columns, which come from Parquet files and from DataFrames."""

import math
from contextlib import suppress
from typing import Any

import pyarrow as pa

from solver.algebra.linalg import Array
from solver.table.fields import Field, Place, of_numbers, of_values, text_of
from solver.table.selection import ColumnSelection


def of_arrow(place: Place, column: Any, selection: ColumnSelection) -> Field:
    if getattr(column.type, "extension_name", "") == "pandas.period":
        return Field(place.name, "date", texts=[*map(text_of, values_of(column.cast(pa.int64())))])
    if is_number_type(column.type):
        return of_numbers(place.name, floats_of(column), selection, column.to_pylist)
    if is_list_type(column.type) and not (column.null_count or selection.excludes(place.name)):
        lists = column.combine_chunks()
        if len(lists.value_lengths().unique()) == 1 and not selection.like:
            return Field(place.name, "vector", floats_of(lists.flatten()).reshape(len(lists), -1))
    if pa.types.is_temporal(column.type) and not selection.role_of(place.name):
        return Field(place.name, "date", texts=[*map(text_of, values_of(column))])
    if pa.types.is_dictionary(column.type) and not selection.role_of(place.name):
        selection = ColumnSelection(categories={place.name})
    return of_values(place, values_of(column), selection)


def values_of(column: Any) -> list[Any]:
    """Python's own times end at microseconds, and at the year 9999."""
    with suppress(ValueError, OverflowError):
        return column.to_pylist()
    with suppress(pa.ArrowNotImplementedError):
        return column.cast(pa.string()).to_pylist()
    return [None] * len(column)  # Such a time lies inside a list or a record.


def is_number_type(kind: Any) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal
    return any(test(kind) for test in tests)


def is_list_type(kind: Any) -> bool:
    return "list<" in str(kind) and hasattr(kind, "value_type") and is_number_type(kind.value_type)


def floats_of(column: Any) -> Array:
    floats = column.cast(pa.float64(), safe=False).fill_null(math.nan)
    return floats.to_numpy(zero_copy_only=False)
