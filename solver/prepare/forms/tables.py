"""Tables, whose columns have units of their own or are categories."""

from dataclasses import dataclass

import numpy as np

from solver.algebra.linalg import Array, safe_scale
from solver.algebra.sparse import Matrix, dense
from solver.prepare.forms.step import Step
from solver.prepare.recoding import are_peaks, cofactors_for, share_one_size
from solver.prepare.units import Units
from solver.table.metadata import Metadata

_LOOKED_AT = 2000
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
    """Measurements are mostly positive. Signed features of unlike spread are components."""
    roles = [column.role for column, _ in metadata.used_columns()]
    if "category" in roles or ("vector" in roles and len(roles) > 1):
        return True
    if "vector" in roles or metadata.grid or not 1 < X.shape[1] <= _MOST_COLUMNS:
        return False
    some = _some(X)
    spreads = _moments(some)[1]
    if 3 * np.count_nonzero(some) < 2 * some.size or not spreads.any():
        return False
    low, high = np.quantile(spreads[spreads > 0], [0.2, 0.8])
    return bool(high / _UNLIKE > low and (some < 0).any(axis=0).mean() < 0.5)


def tails_of(X: Array, metadata: Metadata, *, is_table: bool) -> Array:
    """Return the cofactor of each column of numbers that has a long tail, and else 0.

    A few among many columns decide nothing, and are left. So are points that only differ in size,
    and the peaks of series or spectra.
    """
    cofactors = np.zeros(X.shape[1])
    numbers = [x.start for column, x in metadata.used_columns() if column.role == "number"]
    numbers = numbers if metadata.columns else [*range(X.shape[1])]
    if not numbers or (len(numbers) > _MOST_COLUMNS and not is_table):
        return cofactors
    cofactors[numbers] = cofactors_for(X[:, numbers])
    are_many = 3 * np.count_nonzero(cofactors) >= (len([*metadata.used_columns()]) or X.shape[1])
    if are_many and (is_table or not (share_one_size(X) or are_peaks(X, cofactors > 0))):
        return cofactors
    return np.zeros(X.shape[1])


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


def is_discrete(X: Array, metadata: Metadata) -> bool:
    """Return whether a third of the columns that vary take only a few values."""
    some = np.sort(_some(X), axis=0)
    counts = 1 + (some[1:] > some[:-1]).sum(axis=0)
    kept = counts > 1
    for column, features in metadata.used_columns():
        if column.role == "category" and not column.separator:
            kept[features.start + 1 : features.stop] = False
    return bool(kept.any() and (counts[kept] <= min(_FEW_VALUES, len(X) / 4)).mean() >= 1 / 3)


def _some(X: Matrix) -> Array:
    return dense(X[:: -(-X.shape[0] // _LOOKED_AT)])


def _moments(X: Array) -> tuple[Array, Array]:
    """The mean and the spread of each column's known entries."""
    scale, counts = safe_scale(X), np.maximum((X == X).sum(axis=0), 1)
    means = np.nansum(X := X / scale, axis=0) / counts
    return means * scale, np.sqrt(np.nansum((X - means) ** 2, axis=0) / counts) * scale
