"""Features that swamp the others through their units or their offset, such as a timestamp."""

from dataclasses import dataclass

import numpy as np

from solver.algebra.linalg import Array, unit_rows
from solver.algebra.sparse import Matrix, is_sparse, surveyed
from solver.prepare.recoding import NO_RECODING, Recoding

# A feature swamps if it is this many times the median of the smaller ones, and outweighs them all.
_FACTOR = 10
# A few features that are larger still have other units, whatever the rest look like.
_PLAIN_FACTOR, _FEW = 1000, 2
_OFFSET_FACTOR = 3


@dataclass(frozen=True)
class Units:
    """After the `recoding`, each of `features` becomes (x - shift) * factor."""

    features: Array
    shifts: Array
    factors: Array
    recoding: Recoding = NO_RECODING

    @property
    def are_as_given(self) -> bool:
        return not (len(self.features) or self.recoding)

    def apply(self, X: Matrix) -> Matrix:
        if self.are_as_given:
            return X
        X = self.recoding.apply(X.toarray() if is_sparse(X) else X.copy())
        X[:, self.features] = (X[:, self.features] - self.shifts) * self.factors
        return X

    def undo(self, X: Array) -> Array:
        if self.are_as_given:
            return X
        X = X.copy()
        X[:, self.features] = X[:, self.features] / self.factors + self.shifts
        return self.recoding.undo(X)


AS_GIVEN = Units(np.zeros(0, np.intp), np.zeros(0), np.zeros(0))


def typical(X: Array, share: float) -> Array:
    """A quantile of each column's known entries, which spikes do not move. 0 if it has none."""
    ordered, counts = np.sort(X, axis=0), (~np.isnan(X)).sum(axis=0)
    return np.nan_to_num(ordered[(share * (counts - 1)).round().astype(int), np.arange(X.shape[1])])


def find_units(X: Array) -> Units:
    """Only those that swamp are rescaled: to standardise every feature hurts images."""
    part = surveyed(X)
    if len(part) < 10 or 2 * np.count_nonzero(part) < part.size:
        return AS_GIVEN
    sizes = typical(np.abs(part), 0.6)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    count = _count_swamping(sizes[order])
    if not count:
        return AS_GIVEN
    large, rest = np.sort(order[:count]), order[count:]
    target, centres = np.median(sizes[rest]), typical(part[:, large], 0.5)
    spreads = typical(np.abs(part[:, large] - centres), 0.6)
    offset = np.abs(centres) > _OFFSET_FACTOR * spreads
    plain = count <= _FEW and (offset | (sizes[large] / _PLAIN_FACTOR > target)).all()
    # Principal components fall steeply too, but there the small ones are noise.
    if not (plain or _are_correlated(part[:, rest[:200]] / sizes[rest[:200]])):
        return AS_GIVEN
    sizes = np.where(offset, spreads, sizes[large])
    return Units(large, centres * offset, target / np.maximum(sizes, target))


def _count_swamping(sizes: Array) -> int:
    """Count the leading sizes that swamp the rest. They descend, and at most half can swamp."""
    if len(sizes) < 2:
        return 0
    relative, first = np.maximum(sizes / sizes[0], 1e-150), np.arange(len(sizes) // 2)
    below = np.cumsum(relative[::-1] ** 2)[::-1][first + 1]
    medians = relative[(first + 1 + len(sizes)) // 2]
    swamps = (relative[first] ** 2 > below) & (relative[first] > _FACTOR * medians)
    return int(first[swamps].max(initial=-1)) + 1


def _are_correlated(X: Array) -> bool:
    """Return whether the top eigenvalue of the columns' correlations is beyond chance."""
    X = np.nan_to_num(X - typical(X, 0.5)).clip(-5, 5)
    columns = unit_rows((X - X.mean(axis=0)).T)
    chance = (1 + (len(columns) / len(X)) ** 0.5) ** 2
    return bool(np.linalg.eigvalsh(columns @ columns.T)[-1] > 1.1 * chance)
