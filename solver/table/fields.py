"""One column as it was read: its role, and its numbers or its texts."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ladmap._errors import CellError
from ladmap._schema.datasets import Role
from ladmap._text import storable
from solver.algebra.linalg import Array
from solver.notices import Notice
from solver.table.numbers import (
    Mark,
    is_amount,
    is_limit,
    is_missing,
    limit_warning,
    parse_amount,
    parse_limit,
)
from solver.table.roles import (
    COORDINATE_TITLE,
    COUNTER_TITLE,
    DATE_TITLE,
    ID_TITLE,
    SPARSE_VECTOR,
    holds_text,
    is_vector,
    items_of,
    role_of,
    separator_in,
)
from solver.table.selection import ColumnSelection

_NUMBER = int | float | Decimal | np.number | np.bool_
# So many whole numbers in a run are no accident.
_LONG_RUN, _MOSTLY_COUNTING = 8, 0.95


@dataclass(frozen=True)
class Field:
    """A column's `numbers`, with a row for each sample, or its `texts`.

    A column that is not wanted may have neither. `is_run` marks an id that counts up, and
    `notice` says how its cells were read.
    """

    name: str
    role: Role
    numbers: Array | None = None
    texts: Sequence[str | None] | None = None
    is_run: bool = False
    notice: Notice | None = None

    def rows(self, kept: slice | Array) -> "Field":
        texts = None if self.texts is None else np.array(self.texts, object)[kept].tolist()
        return replace(
            self, numbers=None if self.numbers is None else self.numbers[kept], texts=texts
        )

    def as_texts(self) -> list[str | None]:
        if self.texts is None and self.numbers is not None:
            return [*map(text_of, self.numbers.tolist())]
        return list(self.texts or ())


class Place(NamedTuple):
    """Of a column in its file. `rows` has each sample's row number, unless they count from 1."""

    name: str
    column: int
    rows: Sequence[int] | None = None

    def refusal(self, sample: int, complaint: str) -> CellError:
        row = self.rows[sample] if self.rows else sample + 1
        where = f"Row {row}, column {self.column} ({self.name[:60]!r})"
        return CellError(f"{where} {complaint}", row, self.column)


def text_of(value: Any) -> str | None:
    """Return the value as text, or None if it is missing.

    A whole number has no fraction, however it was stored.
    """
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = text.removesuffix(".0") if isinstance(value, float) else text.strip()
    return storable(text) or None


def has_lost_digits(numbers: Array) -> bool:
    """Return whether float64 would have rounded any of these, if they were integers."""
    return bool((np.abs(numbers) >= 2.0**53).any())


def of_numbers(
    name: str,
    numbers: Array,
    selection: ColumnSelection,
    values: Callable[[], Sequence[Any]] | None = None,
) -> Field:
    """Make a field of numbers.

    As an id or a code, a long integer needs the digits that only its `values` have.
    """
    texts = [*map(text_of, values())] if values and has_lost_digits(numbers) else None
    field = Field(name, "number", numbers, texts)
    return (
        Field(name, "category", texts=field.as_texts())
        if selection.role_of(name) == "category"
        else field
    )


def as_id(field: Field, *, is_first: bool, is_named: bool) -> Field:
    """Return the column as ids, if it is whole numbers that only count or name the samples.

    Those have an id's title, and never repeat or come first. Or they form a run, in any order. If
    it does not come first, a run needs a title of some kind, and must have no gap.
    """
    values, is_titled = field.numbers, ID_TITLE.fullmatch(field.name)
    if field.role != "number" or values is None:
        return field
    if (is_date := DATE_TITLE.fullmatch(field.name)) or np.isnan(values).all():
        return Field(field.name, "date" if is_date else "text", texts=field.as_texts())
    if not (is_titled or is_first or is_named) or (values != np.rint(values)).any():
        return field
    repeats = len(set(field.texts) if field.texts else np.unique(values)) < len(values)
    room = 2 * len(values) if is_first or is_titled else len(values)
    is_run = len(values) >= _LONG_RUN and not repeats and np.ptp(values) < room
    if not (is_titled or COORDINATE_TITLE.fullmatch(field.name)) and len(values) >= _LONG_RUN:
        # It may start again in each pipeline or group.
        steps_up = np.mean(np.diff(values) == 1) >= _MOSTLY_COUNTING
        is_run = is_run or steps_up or bool(COUNTER_TITLE.fullmatch(field.name))
    elif not (is_titled or is_first):
        return field
    if not (is_run or (is_titled and (is_first or not repeats))):
        return field
    return Field(field.name, "id", texts=field.as_texts(), is_run=is_run)


def of_values(
    place: Place, values: Sequence[Any], selection: ColumnSelection, mark: Mark | None = None
) -> Field:
    """Make a field of Python's values, with None for a missing one. Text may hold any role."""
    name, role = place.name, selection.role_of(place.name)
    if role == "text":
        return Field(name, role, texts=[*map(text_of, values)])
    kinds = {type(value) for value in values} - {type(None)}

    def are(kind: Any) -> bool:
        return bool(kinds) and all(issubclass(each, kind) for each in kinds)

    if are(dict) and spark_vector(next(filter(None, values), {})) is not None:
        return _vectors(place, [each and spark_vector(each) for each in values], selection)
    if are(_NUMBER) and role != "vector":
        numbers = _finite(place, np.array([*map(_float, values)]))
        return of_numbers(name, numbers, selection, lambda: values)
    if are(list | tuple | np.ndarray) and (role == "vector" or _hold_numbers(values)):
        return _vectors(place, values, selection)
    texts = [*map(text_of, values)]
    if role is None and are(date | time | timedelta):
        return Field(name, "date", texts=texts)
    cells = [text for text in texts if text]
    some = cells[:: 1 + len(cells) // 1000]
    if role is None and any(is_amount(cell) or is_limit(cell) for cell in some):
        is_id = ID_TITLE.fullmatch(name) and 2 * len(set(cells)) > len(texts)
        role = "id" if is_id else None if holds_text(some) else "number"
    if role is None and (are(dict) or (are(list) and not separator_in(texts))):
        role = "text"
    role = role or role_of(name, texts)
    if role == "vector":
        return _vectors(place, [*map(_items, texts)], selection)
    if role != "number":
        return Field(name, role, texts=texts)
    return Field(name, role) if selection.excludes(name) else _parsed(place, texts, mark)


def spark_vector(record: Mapping[str, Any]) -> Array | None:
    """Read one of Spark's vectors. A sparse one has the type 0, and a dense one the type 1."""
    if not {"type", "values"} <= record.keys() <= {"type", "size", "indices", "values"}:
        return None
    with suppress(ValueError, TypeError, LookupError, OverflowError):
        if (values := np.array(record["values"], float)).ndim != 1 or record["type"] == 1:
            return values if values.ndim == 1 else None
        vector = np.zeros(record["size"])
        vector[np.array(record["indices"], np.intp)] = values
        return vector
    return None


def _hold_numbers(lists: Sequence[Any]) -> bool:
    first = next((each for each in lists if each is not None and len(each)), ())
    return any(isinstance(x, _NUMBER) or (isinstance(x, str) and is_amount(x)) for x in first)


def _float(value: Any) -> float:
    try:
        return math.nan if value is None else float(value)
    except OverflowError:
        return math.inf


def _finite(place: Place, numbers: Array) -> Array:
    if len(bad := np.argwhere(np.isinf(numbers))):
        raise place.refusal(int(bad[0, 0]), "is not a finite number.")
    return numbers


def _parsed(place: Place, texts: Sequence[str | None], mark: Mark | None) -> Field:
    def failures(mark: Mark) -> int:
        return sum(parse_amount(x.lstrip("<=> "), mark) is None for x in texts[:1000] if x)

    mark = mark or ("comma" if failures("comma") < failures("point") else "point")
    numbers = [math.nan if not x or is_missing(x) else parse_amount(x, mark) for x in texts]
    notice = None
    for sample in [i for i, number in enumerate(numbers) if number is None]:
        if (value := parse_limit(text := str(texts[sample]), mark)) is None:
            raise place.refusal(
                sample,
                f"is {text[:60]!r}, which is not a finite number. If it stands for a missing "
                "entry, give it in missing. If the column holds categories, name it in categories.",
            )
        numbers[sample] = value
        notice = notice or limit_warning(text, f"the column {place.name[:60]!r}", value)
    return Field(place.name, "number", np.array(numbers), notice=notice)


def _items(text: str | None) -> Any:
    if not text or is_missing(text):
        return None
    if SPARSE_VECTOR.fullmatch(text):
        with suppress(ValueError):
            parts = zip(("size", "indices", "values"), json.loads(f"[{text[1:-1]}]"), strict=True)
            if (vector := spark_vector({"type": 0, **dict(parts)})) is not None:
                return vector
        return [text]
    return items_of(text) if is_vector(text) else [text]


def _vectors(place: Place, lists: Sequence[Any], selection: ColumnSelection) -> Field:
    if selection.excludes(place.name):
        return Field(place.name, "vector")
    lengths = [len(each) for each in lists if each is not None and len(each)]
    fitted = selection.like.get(place.name)
    width = fitted.width if fitted else int(np.bincount(lengths or [1]).argmax())
    numbers = np.full((len(lists), width), np.nan)
    for sample, items in enumerate(lists):
        if items is None or not len(items):
            continue
        row = _row(place, sample, items)
        if len(row) != width:
            raise place.refusal(sample, f"has {len(row)} numbers, where the others have {width}.")
        numbers[sample] = row
    return Field(place.name, "vector", _finite(place, numbers))


def _row(place: Place, sample: int, items: Any) -> Array:
    with suppress(ValueError, TypeError, OverflowError):
        if (row := np.array(items, float)).ndim == 1:
            return row
    numbers = [
        math.nan if x is None or is_missing(str(x)) else parse_amount(str(x), "point")
        for x in items
    ]
    if None in numbers:
        bad = str(items[numbers.index(None)])[:60]
        advice = " It was cut short when it was printed." * (bad == "...")
        raise place.refusal(sample, f"holds {bad!r}, which is not a number.{advice}")
    return np.array(numbers)
