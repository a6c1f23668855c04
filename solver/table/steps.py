"""A long table's features as the steps of a series: numbers or dates."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.partitions import groups
from solver.table.numbers import parse

_ISO_DATE = re.compile(r"\d{4}-\d\d.*")
# None stands for ISO 8601.
_DATE_FORMS = [None, "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%b %d, %Y"]
# A measurement is correlated at least so much with the one before. A rating or a purchase is not.
_LEAST_CORRELATION = 0.5
# An interpolated series has twice as many steps as its samples usually have values, or so many.
_FEWEST_STEPS = 40


def in_order(features: Sequence[str]) -> list[str]:
    titles = [*dict.fromkeys(features)]
    if (times := times_of(titles)) is not None:
        return [titles[place] for place in np.argsort(times, kind="stable")]
    return sorted(titles) if all(map(_ISO_DATE.fullmatch, titles)) else titles


def times_of(titles: Sequence[str]) -> Array | None:
    """Return the titles as numbers, or None unless all are numbers or dates of one plain form."""
    numbers = [parse(title, "point") for title in titles]
    if None not in numbers:
        return np.array(numbers)
    readings = [moments for form in _DATE_FORMS if (moments := _as_dates(titles, form))]
    if not readings or readings[0] != readings[-1]:  # Such as 01/02/2025, with no day above 12.
        return None
    return np.array([x.replace(tzinfo=x.tzinfo or UTC).timestamp() for x in readings[0]])


def _as_dates(titles: Sequence[str], form: str | None) -> list[datetime] | None:
    try:
        if form:
            return [datetime.strptime(title, form) for title in titles]
        return [datetime.fromisoformat(x + "-01" * (len(x) == 7)) for x in titles]
    except ValueError:
        return None


def are_measured(rows: Array, times: Array, values: Array) -> bool:
    """Return whether a sample's successive values are alike, as those of a measurement are."""
    order = np.lexsort((times, rows))
    order = order[~np.isnan(values[order])]
    ranks = np.unique(values[order], return_inverse=True)[1].astype(float)
    is_next = np.diff(rows[order]) == 0
    before, after = ranks[:-1][is_next], ranks[1:][is_next]
    if not (len(before) and before.std() and after.std()):
        return False
    return bool(np.corrcoef(before, after)[0, 1] > _LEAST_CORRELATION)


def are_scattered(rows: Array, columns: Array) -> bool:
    """Return whether most steps between a sample's first and its last have no line."""
    return 2 * len(rows) < sum(np.ptp(columns[lines]) + 1 for lines in groups(rows))


def some_steps(titles: Sequence[str], times: Array, rows: Array) -> list[str]:
    """Return titles that are evenly spread in time. Each subject may have had days of its own."""
    count = max(_FEWEST_STEPS, 2 * int(np.median(np.bincount(rows))))
    places = np.searchsorted(times, np.linspace(times[0], times[-1], count))
    return [titles[place] for place in np.unique(places.clip(0, len(titles) - 1))]


def interpolated(rows: Array, times: Array, values: Array, steps: Array) -> Array:
    """Join each sample's values by straight lines. Beyond its ends, it keeps the nearest one."""
    X = np.full((rows.max() + 1, len(steps)), np.nan)
    for lines in groups(np.where(np.isnan(values), -1, rows)):
        if len(lines):
            own, places = np.unique(times[lines], return_inverse=True)
            means = np.bincount(places, values[lines]) / np.bincount(places)
            X[rows[lines[0]]] = np.interp(steps, own, means)
    return X
