"""Tables, whose columns have units of their own or are categories."""

from dataclasses import dataclass

import numpy as np

from solver.algebra.linalg import Array, safe_scale
from solver.algebra.sparse import Matrix, dense, surveyed
from solver.prepare.forms.step import Step
from solver.prepare.recoding import are_peaks, cofactors_for, share_one_size
from solver.prepare.units import Units
from solver.table.metadata import Metadata

# Unlike units show in the spreads: the largest fifth has this many times that of the smallest.
_UNLIKE, _MOST_COLUMNS = 4, 100
# A column of numbers with so few values is a code or a grade.
_FEW_VALUES = 10


@dataclass(frozen=True)
class Standardised(Step):
    """A view that is a table."""

    shifts: Array
    factors: Array

    def apply(self, X: Matrix) -> Array:
        return (dense(X) - self.shifts) * self.factors


def is_table(X: Matrix, metadata: Metadata) -> bool:
    """Return whether the columns have categories, unlike units or long tails."""
    roles = [column.role for column, _ in metadata.used_columns()]
    if "category" in roles or ("vector" in roles and len(roles) > 1):
        return True
    if "vector" in roles or metadata.grid or not 1 < X.shape[1] <= _MOST_COLUMNS:
        return False
    some = dense(surveyed(X))
    return _have_unlike_units(some) or _have_tails_of_their_own(some, metadata)


def _have_unlike_units(some: Array) -> bool:
    """Measurements are mostly positive. Signed features of unlike spread are components."""
    spreads = _moments(some)[1]
    if 3 * np.sum(some == 0) > np.sum(some == some) or not spreads.any():
        return False
    low, high = np.quantile(spreads[spreads > 0], [0.2, 0.8])
    return bool(high / _UNLIKE > low and (some < 0).any(axis=0).mean() < 0.5)


def _have_tails_of_their_own(some: Array, metadata: Metadata) -> bool:
    """Points that only differ in size have none, and nor have the peaks of series or spectra."""
    is_long = tails_of(some, metadata) > 0
    return bool(is_long.any()) and not (share_one_size(some) or are_peaks(some, is_long))


def tails_of(X: Array, metadata: Metadata) -> Array:
    """Return the cofactor of each column of numbers that has a long tail, and else 0.

    A few among many columns decide nothing, and are left.
    """
    cofactors = np.zeros(X.shape[1])
    numbers = [x.start for column, x in metadata.used_columns() if column.role == "number"]
    numbers = numbers if metadata.columns else [*range(X.shape[1])]
    cofactors[numbers] = cofactors_for(surveyed(X)[:, numbers])
    n_columns = len([*metadata.used_columns()]) or X.shape[1]
    return cofactors if 3 * np.count_nonzero(cofactors) >= n_columns else np.zeros(X.shape[1])


def table_units(X: Array, metadata: Metadata) -> Units:
    """Numbers are standardised, a vector keeps its shape, and categories are only centred."""
    means, spreads = _moments(X)
    # A rare 1 among zeros would be huge.
    spreads[((X == 0) | (X == 1) | np.isnan(X)).all(axis=0)] = 0.5
    for column, features in metadata.used_columns():
        if column.role == "category":
            spreads[features] = 1
        elif column.role == "vector":
            spreads[features] = np.sqrt(np.mean(_moments(X[:, features])[1] ** 2))
    varies = spreads > 1e-12 * np.abs(means) + 1e-300
    return Units(np.arange(X.shape[1]), means, 1 / np.where(varies, spreads, 1 + np.abs(means)))


def is_discrete(X: Matrix, metadata: Metadata) -> bool:
    """Return whether a third of the columns that vary take only a few values."""
    some = np.sort(dense(surveyed(X)), axis=0)
    counts = 1 + (some[1:] > some[:-1]).sum(axis=0)
    kept = counts > 1
    for column, features in metadata.used_columns():
        if column.role == "category" and not column.separator:
            kept[features.start + 1 : features.stop] = False
    return bool(kept.any() and (counts[kept] <= min(_FEW_VALUES, X.shape[0] / 4)).mean() >= 1 / 3)


def _moments(X: Array) -> tuple[Array, Array]:
    """The mean and the spread of each column's known entries."""
    scale, counts = safe_scale(X), np.maximum((X == X).sum(axis=0), 1)
    means = np.nansum(X := X / scale, axis=0) / counts
    return means * scale, np.sqrt(np.nansum((X - means) ** 2, axis=0) / counts) * scale
