"""New samples that come as JSON: lists of numbers, objects by column name, or texts."""

from typing import Any

import numpy as np

from app.readers.upload import invalid_matrix
from ladmap._errors import InputError
from ladmap._frames import class_text
from ladmap._text import quoted
from solver.algebra.linalg import Array
from solver.dataset import Dataset, dataset_like
from solver.table import match_features

_FORMS = "lists of numbers, objects by column name, or texts"


def read_samples(samples: Any, fitted: Dataset) -> Dataset:
    """Check and describe them in the way that the `fitted` samples were."""
    kinds = {*map(type, samples)} if isinstance(samples, list) else set()
    if kinds not in ({list}, {dict}, {str}):
        raise invalid_matrix(
            f"samples must be a list whose items are all {_FORMS}. One sample of two numbers is "
            '{"samples": [[1.5, 2]]}.'
        )
    if kinds == {list}:
        samples = _as_array(samples)
    elif kinds == {dict}:
        samples = _as_table(samples, fitted)
    try:
        new = dataset_like(samples, fitted)
        if kinds == {dict} and not new.has_texts:
            _require_names(new.feature_names or [], fitted.feature_names or [])
    except InputError as error:
        raise invalid_matrix(str(error)) from None
    return new


def _require_names(given: list[str], fitted: list[str]) -> None:
    """The keys of an object have no order, so they are never matched by position."""
    if given != fitted and match_features(fitted, given) is None:
        absent = next((name for name in fitted if name not in given), "")
        raise InputError(f"The samples lack {quoted(absent)}, or it is no number.")


def _as_array(samples: list[list[Any]]) -> Array:
    for place, sample in enumerate(samples):
        if len(sample) != len(samples[0]):
            raise invalid_matrix(
                f"Sample {place} has {len(sample)} entries, and the first has {len(samples[0])}. "
                "Write null for a missing one."
            )
        if not {*map(type, sample)} <= {int, float, bool, type(None)}:
            raise invalid_matrix(
                f"Sample {place} holds something other than numbers and null. A row of a table "
                "with categories is an object, by column name."
            )
    try:
        return np.array(samples, float)
    except OverflowError:
        raise invalid_matrix("A sample has a number that is too large for float64.") from None


def _as_table(samples: list[dict[str, Any]], fitted: Dataset) -> Any:
    import pyarrow as pa  # It is slow to import.

    rows = [*map(_flat, samples)]
    titles = [*dict.fromkeys(title for row in rows for title in row)]
    used = [x.name for x in fitted.metadata().columns if x.used] or fitted.feature_names or []
    if {*used}.isdisjoint(titles):
        named = f"Those begin with {', '.join(map(quoted, used[:5]))}." if used else "Send lists."
        raise invalid_matrix(f"No key of the samples is a fitted column. {named}")

    def column(title: str) -> Any:
        values = [row.get(title) for row in rows]
        try:
            return pa.array(values, None if any(x is not None for x in values) else pa.float64())
        except (pa.ArrowException, OverflowError):  # Arrow has no one type for them.
            return pa.array([None if x is None else class_text(x) for x in values])

    return pa.table({title: column(title) for title in titles})


def _flat(sample: dict[str, Any]) -> dict[str, Any]:
    """A nested key is a column such as `meta.site`, as in JSON Lines."""
    flat = dict[str, Any]()
    for key, value in sample.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": each for inner, each in _flat(value).items()}
        else:
            flat[key] = value
    return flat
