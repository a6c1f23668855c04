"""Columns whose numbers are not plain magnitudes: codes for "no answer", angles, and long tails."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.algebra.linalg import Array, row_dots, unit_rows
from solver.algebra.sparse import Matrix, dense

_NINES = [10**digits - less for digits in range(1, 8) for less in (1, 2, 3)]
_CODES = np.array([*_NINES, 77, 88, 777, 888, *range(-9, 0), *(-x for x in _NINES[3:]), -77, -88])
# Codes of one digit are believed only beside a short scale whose end is well used.
_LONGEST_SCALE, _USED_SHARE = 11, 0.02
# Among many columns, some hold such a value by chance. So there must be a column with codes of one
# digit for every so many columns, or else one entry with a longer code.
_COLUMNS_PER_CODE = 5
_PERIODS = {
    r"lon|long|lng|longitude|bearing|heading|azimuth|direction|angle|hue": 360,
    r"hour|hour of day": 24,
}
# In a long tail, values near the top lie this many times as far apart as those of the lower half.
# For a Gaussian that is about 2, and for the exponential of one about 17.
_LONG_TAIL, _FEWEST_IN_PEAKS = 7, 8
_LEVELS, _FEWEST_VALUES = np.linspace(0.02, 0.98, 33), 15


@dataclass(frozen=True)
class Recoding:
    """Each of `features` has an entry in the other arrays.

    Values from `floors` down and from `ceilings` up are missing. An angle that is below its seam
    gains a period, and so comes to lie above its top. A long tail becomes asinh(x / cofactor),
    which is a logarithm that allows for 0 and negative values.
    """

    features: Array
    floors: Array
    ceilings: Array
    seams: Array
    periods: Array
    tops: Array
    cofactors: Array

    @classmethod
    def none(cls, count: int) -> "Recoding":
        lowest, zeros = np.full(count, -np.inf), np.zeros(count)
        return cls(np.arange(count), lowest, -lowest, zeros, zeros, zeros, zeros)

    def __bool__(self) -> bool:
        return bool(len(self.features))

    def to_array(self) -> Array:
        return np.array([*vars(self).values()], float)

    @classmethod
    def from_array(cls, array: Array) -> "Recoding":
        return cls(array[0].astype(np.intp), *array[1:])

    @property
    def has_codes(self) -> Array:
        return np.isfinite(self.floors) | np.isfinite(self.ceilings)

    def trimmed(self) -> "Recoding":
        """Leave out the features to which nothing is done."""
        is_changed = self.has_codes | (self.periods > 0) | (self.cofactors > 0)
        return self.from_array(self.to_array()[:, is_changed])

    def without_codes(self, X: Matrix) -> Matrix:
        if not self.has_codes.any():
            return X
        X = np.array(dense(X))
        part = X[:, self.features]
        X[:, self.features] = np.where(
            (part <= self.floors) | (part >= self.ceilings), np.nan, part
        )
        return X

    def apply(self, X: Array) -> Array:
        if not self:
            return X
        X = self.without_codes(X).copy()
        part, bent = X[:, self.features], self.cofactors > 0
        part += self.periods * (part < self.seams)
        part[:, bent] = np.arcsinh(part[:, bent] / self.cofactors[bent])
        X[:, self.features] = part
        return X

    def undo(self, X: Array) -> Array:
        if not self:
            return X
        X, part, bent = X.copy(), X[:, self.features], self.cofactors > 0
        part[:, bent] = np.sinh(part[:, bent].clip(-600, 600)) * self.cofactors[bent]
        part -= self.periods * (part > self.tops)
        X[:, self.features] = part
        return X


NO_RECODING = Recoding.none(0)


def find_codes_and_angles(X: Array, titles: Sequence[str] | None) -> Recoding:
    """The result has an entry for every feature."""
    found = Recoding.none(X.shape[1])
    lowest, highest = np.fmin.reduce(X, axis=0), np.fmax.reduce(X, axis=0)
    suspects = np.flatnonzero(np.isin(lowest, _CODES) | np.isin(highest, _CODES))
    codes = {j: own for j in suspects.tolist() if (own := _codes_in(X[:, j])) is not None}
    is_a_habit = len(codes) > 2 and _COLUMNS_PER_CODE * len(codes) >= X.shape[1]
    are_many = _COLUMNS_PER_CODE * sum(each.n_far for each in codes.values()) >= X.shape[1]
    for feature, own in codes.items():
        if is_a_habit or (are_many and own.n_far):
            found.floors[feature], found.ceilings[feature] = own.floor, own.ceiling
    seams, periods = np.zeros((2, X.shape[1]))
    for feature in range(X.shape[1]) if titles or X.shape[1] <= 3 else ():
        period = _period(titles[feature] if titles else "", lowest[feature], highest[feature])
        if period and (seam := _seam(X[:, feature], period)) is not None:
            seams[feature], periods[feature] = seam, period
    tops = np.nan_to_num(highest + 1e-9) * (periods > 0)
    return replace(found, seams=seams, periods=periods, tops=tops)


class _Codes(NamedTuple):
    """The nearest codes below and above a column's answers. Far ones are counted."""

    floor: float
    ceiling: float
    n_far: int


def _codes_in(column: Array) -> _Codes | None:
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    spacings = np.diff(values)
    if (spacings == spacings[:1]).all():
        return None
    is_code = np.isin(values, _CODES)
    middle = int(np.searchsorted(np.cumsum(counts), counts.sum() / 2))
    first, last = np.flatnonzero(~is_code | (np.arange(len(values)) == middle))[[0, -1]]
    # A scale may go in steps of two, or from -3 to 3 with no middle.
    steps = 1, spacings[first:last].min(initial=np.inf)
    while last < len(spacings) and spacings[last] in steps:
        last += 1
    if np.isin(-values[first : last + 1], values).all():
        first = min(first, np.searchsorted(values, -values[last]))
    while first > 0 and spacings[first - 1] in steps:
        first -= 1
    if not (span := values[last] - values[first]):
        return None
    is_scale = span <= _LONGEST_SCALE and (values == np.rint(values)).all()
    gaps = np.r_[np.inf, spacings, np.inf][[first, last + 1]]
    # Small counts thin out towards their end and may skip a value. A scale's end is well used.
    is_an_end = counts[[first, last]] > _USED_SHARE * counts.sum()
    are_apart = np.isfinite(gaps) & ((gaps > span) | (is_scale & is_an_end))
    if not are_apart.any():
        return None
    floor = values[first - 1] if are_apart[0] else -np.inf
    ceiling = values[last + 1] if are_apart[1] else np.inf
    count = counts[(values <= floor) | (values >= ceiling)].sum()
    is_far = min(-floor, ceiling) > 9 and (gaps > span)[are_apart].all()
    return _Codes(floor, ceiling, int(count) if is_far and (count > 2 or is_scale) else 0)


def _period(title: str, lowest: float, highest: float) -> float:
    """With no title, only degrees that reach both 180 and -180 are known for angles."""
    if lowest < -360 or highest > 360 or highest - lowest < 12:
        return 0
    words = re.sub(r"([a-z])([A-Z])", r"\1 \2", title).lower()
    for pattern, period in _PERIODS.items():
        if re.search(rf"(?<![a-z])({pattern})(?![a-z])", words):
            return period * (highest - lowest <= period and highest <= period)
    return 360 * (-180 <= lowest < -179 and 179 < highest <= 180)


def _seam(angles: Array, period: float) -> float | None:
    """Return the middle of the widest gap, if the circle is plainly better cut there."""
    angles = np.sort(angles[~np.isnan(angles)])
    gaps = np.diff(angles)
    if gaps.max() <= 2 * (angles[0] + period - angles[-1]):
        return None
    return float(angles[gaps.argmax()] + gaps.max() / 2)


def cofactors_for(X: Array) -> Array:
    """Return, for each column with a long tail, the size up to which it stays linear, and else 0.

    The tail shows in how the spacing of the values grows. Gaps between groups are too few to count.
    """
    cofactors = np.zeros(X.shape[1])
    for feature, column in enumerate(X.T):
        values = column[~np.isnan(column)]
        if len(distinct := np.unique(values)) < _FEWEST_VALUES or len(values) < 4 * _FEWEST_VALUES:
            continue
        levels = np.quantile(values, _LEVELS)
        spacings = np.maximum(np.diff(levels), np.median(np.diff(distinct[:10])) / 4)
        is_long = np.median(spacings[-5:]) > _LONG_TAIL * np.median(spacings[:16])
        if is_long and levels[-1] > 5 * max(abs(levels[0]), abs(levels[8]) / 2):
            # Negative values are noise around 0, which is to stay linear.
            cofactors[feature] = max(np.quantile(values[values > 0], 0.05), -2 * levels[0])
    return cofactors


def share_one_size(X: Array) -> bool:
    """Return whether samples are large or small in all columns at once, as rescaled ones are."""
    some = np.nan_to_num(X)
    ranks = some.argsort(axis=0).argsort(axis=0)
    return bool(ranks.mean(axis=1).var() > 0.7 * ranks.var(axis=0).mean())


def are_peaks(X: Array, is_long: Array) -> bool:
    """Return whether many marked columns each rise and fall with the next, as along a curve."""
    if len(marked := np.flatnonzero(is_long[:-1])) < _FEWEST_IN_PEAKS:
        return False
    some = np.nan_to_num(X)
    columns = unit_rows((some - some.mean(axis=0)).T)
    return bool(np.median(row_dots(columns[marked], columns[marked + 1])) > 0.6)
