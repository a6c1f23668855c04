"""Removing what differs between batches, by mutual nearest neighbours (Haghverdi et al., 2018).

Two samples of different batches that are among each other's nearest are taken to be alike, and each
batch is moved until such pairs coincide on average. A group that only one batch has makes few
pairs, and distant ones, so it moves with its batch and stays a group.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ladmap._errors import InputError
from solver.algebra.linalg import Array, row_norms, safe_scale
from solver.algebra.partitions import by_first_appearance, groups
from solver.algebra.sparse import Matrix, dense, is_sparse, surveyed, with_entries
from solver.prepare.forms.neighbours import N_LINKS, nearest_rows
from solver.prepare.forms.projection import Projection
from solver.prepare.forms.step import Step
from solver.table.metadata import Metadata

MOST_BATCHES = 200
_COMPONENTS, _FITTED_SAMPLES = 50, 4000
_FEWEST_FITTED, _ROUNDS = 50, 10
# Batches mix already if neighbours share one no more than this share of the way beyond chance.
_MIXED = 0.05
_SEARCHED, _PARTS = 200, 8
# A sample has no match if other batches are this many times as far as its own usually is.
_UNMATCHED = 2


def batch_codes(batch: str | list[Any], X: Matrix, metadata: Metadata, order: Array) -> Array:
    """Return the batch of each row of X, which holds the samples in that `order`."""
    check_batch(batch, len(order), metadata)
    if isinstance(batch, str) and batch not in metadata.annotations:
        values = dense(X[:, [batch_features(batch, metadata)[0]]]).ravel()
    else:
        given = metadata.annotations[batch] if isinstance(batch, str) else batch
        values = np.array([str(each) for each in given])[order]
    codes = by_first_appearance(np.unique(values, return_inverse=True)[1])
    _check_count(int(codes.max()) + 1, len(codes))
    return codes


def check_batch(batch: Any, n_samples: int, metadata: Metadata) -> None:
    if isinstance(batch, str):
        if batch in metadata.annotations:
            return check_batch(metadata.annotations[batch], n_samples, metadata)
        if not len(batch_features(batch, metadata)):
            known = ", ".join(repr(name[:60]) for name in list(metadata.annotations)[:30])
            raise InputError(
                f"batch is {batch[:60]!r}, which is no column or annotation that could name batches"
                f"{f' (those are {known})' if known else ''}. Name one, or give a list."
            )
    elif len(batch) != n_samples:
        raise InputError(f"batch has {len(batch)} values, but there are {n_samples} samples.")
    else:
        _check_count(len({*map(str, batch)}), n_samples)
    return None


def _check_count(count: int, n_samples: int) -> None:
    if count > (most := min(MOST_BATCHES, max(1, n_samples // 2))):
        raise InputError(
            f"batch has {count} different values, and these samples can have at most {most}. "
            "A batch is a group of samples that were measured together."
        )


def batch_features(batch: object, metadata: Metadata) -> Array:
    """Return the features that only say which batch a sample is in."""
    for column, features in metadata.used_columns():
        if column.name == batch and column.role != "vector":
            return np.arange(features.start, features.stop)
    is_feature = isinstance(batch, str) and batch not in metadata.annotations
    return np.flatnonzero([is_feature and name == batch for name in metadata.feature_names or ()])


@dataclass(frozen=True)
class Blank(Step):
    features: Array

    def apply(self, X: Matrix) -> Matrix:
        if is_sparse(X):
            X = with_entries(X, np.where(np.isin(X.indices, self.features), 0, X.data)).copy()
            X.eliminate_zeros()
            return X
        X = X.copy()
        X[np.ix_(~np.isnan(X).all(axis=1), self.features)] = 0
        return X


def batches_mix(X: Matrix, codes: Array) -> bool:
    rows = surveyed(np.arange(len(codes)))
    X, codes = X[rows], codes[rows]
    chance = float(np.sum((np.bincount(codes) / len(codes)) ** 2))
    if chance == 1:
        return True
    neighbours = nearest_rows(Projection.fit(X, _COMPONENTS).apply(X), N_LINKS)
    excess = (np.mean(codes[neighbours] == codes[:, None]) - chance) / (1 - chance)
    return bool(excess < _MIXED + 3 * (chance / (1 - chance) / neighbours.size) ** 0.5)


@dataclass(frozen=True)
class Batches(Step):
    """In the components that `centre` and `axes` give, the samples at `places` are of the batches
    `codes`, each of which has a row of `shifts`. A new sample is of its nearest one's batch."""

    centre: Array
    axes: Array
    places: Array
    codes: Array
    shifts: Array

    @classmethod
    def fit(cls, X: Array, codes: Array) -> tuple[Self, Array]:
        """Return the fitted step, and X without the differences between its batches."""
        each = max(_FITTED_SAMPLES // (int(codes.max()) + 1), _FEWEST_FITTED)
        fitted = np.sort(np.concatenate([rows[:each] for rows in groups(codes)]))
        components, scale = Projection.fit(X, _COMPONENTS), safe_scale(X)
        places = components.apply(X[fitted])
        shifts = _shifts(places / scale, codes[fitted]) * scale
        step = cls(components.centre, components.axes, places, codes[fitted], shifts)
        return step, X - (shifts @ components.axes.T)[codes]

    def apply(self, X: Matrix) -> Array:
        points = np.nan_to_num(Projection(self.centre, self.axes).apply(X))
        codes = self.codes[nearest_rows(points, 1, self.places)[:, 0]]
        return dense(X) - (self.shifts @ self.axes.T)[codes]


def _shifts(points: Array, codes: Array) -> Array:
    """The batches' means are a good start if they hold the same groups, and a bad one if not."""
    means = np.array([points[rows].mean(axis=0) for rows in groups(codes)])
    starts = means, np.zeros_like(means), _searched(points, codes)
    fits = [_aligned(points, codes, start) for start in starts]
    shifts = min(fits, key=lambda each: _apart(points - each[codes], codes))
    return shifts - shifts[codes].mean(axis=0)


def _searched(points: Array, codes: Array) -> Array:
    """Lay each batch over the larger ones, by the best of the shifts that take a part to a part."""
    batches = sorted(groups(codes), key=len, reverse=True)
    shifts, placed = np.zeros((len(batches), points.shape[1])), points[batches[0]]
    for rows in batches[1:]:
        own, others = (x[:: -(-len(x) // _SEARCHED)] for x in (points[rows], placed))
        tried = (_parts(own)[:, None] - _parts(others)).reshape(-1, points.shape[1])
        sides = np.repeat([0, 1], [len(own), len(others)])
        shift = min(tried, key=lambda x: _apart(np.r_[own - x, others], sides))
        shifts[codes[rows[0]]], placed = shift, np.r_[placed, points[rows] - shift]
    return shifts


def _parts(points: Array) -> Array:
    """Return the means of the neighbourhoods of a few points that lie far from each other."""
    means = points[nearest_rows(points, N_LINKS)].mean(axis=1)
    chosen, far = [0], np.full(len(means), np.inf)
    for _ in range(_PARTS - 1):
        far = np.minimum(far, row_norms(means - means[chosen[-1]]))
        chosen.append(int(far.argmax()))
    return means[chosen]


def _apart(points: Array, codes: Array) -> float:
    """Return how far the samples are from other batches. All that have no match count alike.

    The distance within the matched pairs would be as small if only one group lay over another.
    """
    total = 0.0
    for rows in groups(codes):
        own, others = points[rows], np.delete(points, rows, axis=0)
        usual = np.median(row_norms(own - own[nearest_rows(own, 1)[:, 0]]))
        away = row_norms(own - others[nearest_rows(own, 1, others)[:, 0]])
        total += np.minimum(away, _UNMATCHED * usual).sum()
    return total


def _aligned(points: Array, codes: Array, start: Array) -> Array:
    shifts = start.copy()
    for _ in range(_ROUNDS):
        for code in range(len(shifts)):
            moved = points - shifts[codes]
            shifts[code] += _gaps(moved[codes == code], moved[codes != code]).mean(axis=0)
    return shifts


def _gaps(own: Array, others: Array) -> Array:
    """Return the differences within the nearer half of the pairs of mutual neighbours."""
    there, back = nearest_rows(own, N_LINKS, others), nearest_rows(others, N_LINKS, own)
    first, rank = np.nonzero((back[there] == np.arange(len(own))[:, None, None]).any(axis=2))
    gaps = own[first] - others[there[first, rank]] if len(first) else own - others[there[:, 0]]
    return gaps[row_norms(gaps) <= np.median(row_norms(gaps))]
