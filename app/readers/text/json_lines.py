"""JSON Lines: an object, or a list of numbers, on each line."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from app.errors import Problem
from app.readers.source import Source
from app.readers.tables import matrix_of, matrix_of_lines, require_aside, take_labels
from ladmap._text import storable
from solver.algebra.sparse import Matrix
from solver.table import Field, Place, of_values, spark_vector, with_ids


def read_json_lines(source: Source) -> Matrix:
    columns, rows = _columns(source)
    options = source.options
    if options.has_lines:
        return matrix_of_lines(source, columns, rows)
    if options.missing_words:
        columns = {name: source.without_missing_words(own) for name, own in columns.items()}
    require_aside(source, columns)
    aside, selection = source.aside, source.selection
    for absent in (
        selection.like.keys() - columns.keys() if selection.like.keys() & columns.keys() else ()
    ):
        columns[absent] = [None] * len(rows)  # A key may be left out where it has no value.
    selection = selection.among(list(columns))
    fields = [
        Field(name, "category")
        if name in aside
        else of_values(Place(name, i, rows), values, selection)
        for i, (name, values) in enumerate(columns.items(), start=1)
    ]
    take_labels(source, columns.__getitem__)
    source.found.rows = rows
    return matrix_of(source, with_ids(fields, selection), selection, len(rows), aside=aside)


def _columns(source: Source) -> tuple[dict[str, list[Any]], list[int]]:
    """Return the values of each key, and the line of each sample."""
    columns, rows, vectors = dict[str, list[Any]](), list[int](), 0
    source.text.seek(0)
    for number, line in enumerate(source.text, start=1):
        if not (line := line.strip("\ufeff\x1e \t\r\n")):
            continue
        if line.startswith(("#", "//", "```")):
            source.warn("skipped_rows", f"Skipped row {number}, which is a comment.")
            continue
        for name, value in dict(_flat(_record(line, number))).items():
            if isinstance(value, list) and value and type(value[0]) in (int, float):
                with suppress(ValueError, TypeError, OverflowError):  # It is reported later.
                    value, vectors = np.array(value, float), vectors + len(value)
            own = columns.setdefault(name, [])
            own += [*[None] * (len(rows) - len(own)), value]
        rows.append(number)
        source.check_size((len(rows), len(columns) + vectors // len(rows)))
    return {name: x + [None] * (len(rows) - len(x)) for name, x in columns.items()}, rows


def _record(line: str, number: int) -> dict[str, Any]:
    try:
        record, complaint = json.loads(line), "is neither an object nor a list"
    except (ValueError, RecursionError) as error:
        record, complaint = None, f"is not JSON ({error!s:.100})"
    if not isinstance(record, dict | list):
        detail = f"Row {number} {complaint}. JSON Lines has one whole object on each line."
        raise Problem(422, "invalid_cell", detail, row=number, column=1)
    return record if isinstance(record, dict) else {"vector": record}


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict) and (vector := spark_vector(value)) is not None:
            yield storable(prefix + key), vector.tolist()
        elif isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield storable(prefix + key), value
