"""Last rows of a table that sum up the others, and so are no samples."""

import re
import warnings

import numpy as np

from app.readers.source import Source
from ladmap._text import quoted
from solver.algebra.linalg import Array

TOTAL_NAME = re.compile(
    r"(grand |column |col )?(totals?|sums?|means?|average|avg|all):?", re.IGNORECASE
)
# Of a column's spread: how far a row with no such name may be off, and one with it.
_CLOSE, _CLOSE_IF_NAMED = 0.02, 0.05
_FEWEST_ROWS = 3


def without_totals(X: Array, source: Source) -> Array:
    """Drop last rows such as a sum and a mean. With samples in columns, it drops last columns."""
    axis = int(source.samples_are_columns)
    rows, names, what = (
        X.T if axis else X,
        source.found.axis_names.get(axis),
        ("row", "column")[axis],
    )
    named = [bool(TOTAL_NAME.fullmatch(name)) for name in names[-2:]] if names else [False] * 2
    for count in (2, 1) if len(rows) > 2 else ():
        kinds = [_summary(rows[i], rows[:-count], named=named[i]) for i in range(-count, 0)]
        if all(kinds):
            source.warn(
                "skipped_rows",
                f"Skipped the last {count} {what}(s): the {' and the '.join(kinds)} of the others.",
            )
            if names:
                del names[-count:]
            rest = X[:, :-count] if axis else X[:-count]
            return without_totals(rest, source) if named[-1] and names else rest
    if names and named[-1]:
        source.warn(
            "possible_total",
            f"The last {what} is named {quoted(names[-1])}, and was read like the others.",
        )
    return X


def _summary(row: Array, others: Array, *, named: bool) -> str:
    if len(others) < (2 if named else _FEWEST_ROWS):
        return ""
    with warnings.catch_warnings(action="ignore"):  # Of columns with no entry, and of overflow.
        sums, counts = np.nansum(others, axis=0), (~np.isnan(others)).sum(axis=0)
        spread = np.nanstd(others[:: -(-len(others) // 2000)], axis=0)
        known = np.isfinite(row + spread + sums)
        if (spread > 1e-9 * np.abs(sums) / counts)[known].sum() < (
            1 if named else 2
        ) or 2 * known.sum() < len(row):
            return ""
        rounding = _half_of_last_digit(row)
        if named:
            slack = np.maximum(rounding, _CLOSE_IF_NAMED * spread)
            slacks = slack * counts**0.5, slack
        else:
            slacks = _CLOSE * spread, np.minimum(rounding, _CLOSE * spread)
        exacts = {"sum": sums, "mean": sums / counts}
        for (kind, exact), slack in zip(exacts.items(), slacks, strict=True):
            if (np.abs(row - exact) <= slack + 1e-12 * np.abs(exact))[known].all():
                return kind
    return ""


def _half_of_last_digit(row: Array) -> Array:
    half = np.zeros(len(row))
    for decimals in range(12, -1, -1):
        half[np.round(row, decimals) == row] = 0.505 * 10.0**-decimals
    return half
