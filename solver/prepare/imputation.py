"""Imputing missing values: by probabilistic PCA, and then from each sample's nearest others.

A sample's neighbours lie in its own subspace, whose rank is far lower than that of the matrix.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.algebra.linalg import Array, in_safe_units, row_blocks, row_norms, safe_scale, unit_rows
from solver.algebra.sparse import Matrix, dense, surveyed
from solver.machine.threads import in_parallel
from solver.prepare.factors import Factors, fit_factors
from solver.prepare.forms.projection import N_COMPONENTS, Projection

# One known entry in so many is held out, to choose the ridge and to tell when to stop.
_HELD_OUT_EVERY, _TRIAL_SAMPLES = 20, 200
_DONORS, _MOST_ROUNDS, _CACHED_ENTRIES = 40, 10, 2**16
# Neighbours are sought in partly whitened directions, or a face's would be others in its light.
_POWER = 0.3
_RIDGES = np.geomspace(1e-7, 1, 8)
# Another round is made while the last one left under this share of the error.
_PROGRESS = 0.9
# A suspect is an error if it is so many usual errors from its guess: 3 standard deviations.
_GROSS = 4.5


def impute(X: Array, suspects: Array | None) -> tuple[Array, Array | None]:
    """Replace the NaN, and the `suspects` that are gross errors. Return which those were too."""
    if suspects is None and not np.isnan(X.min()):
        return X, None
    safe, guessed = in_safe_units(X), np.isnan(X)
    known = ~guessed if suspects is None else ~(guessed | suspects)
    filled = fit_factors(safe, known).estimate(safe, known)
    np.copyto(filled, safe, where=known)
    usual_error = _improve(filled, known)
    if suspects is not None:
        guessed |= suspects & _are_gross(safe, filled, usual_error)
    if not guessed.any():
        return X, None
    filled *= safe_scale(X)
    np.copyto(filled, X, where=~guessed)
    return filled, guessed


def _are_gross(X: Array, guesses: Array, usual_error: float) -> Array:
    return np.abs(X - guesses) > _GROSS * usual_error * row_norms(guesses)[:, None]


def _improve(X: Array, known: Array) -> float:
    """Guess the other entries again, by a ridge regression of the known ones on the neighbours'.

    Return the median error of a guess, in a sample of length 1.
    """
    pool, before = surveyed(np.arange(len(X))), np.inf
    if len(pool) <= 2:
        return 0.0
    for _ in range(_MOST_ROUNDS):
        donors = _Donors.of(X, pool)
        ridge, errors = donors.best_ridge(known)
        if not len(errors):
            return 0.0
        donors.fill(X, known, pool, ridge)
        if errors.mean() > _PROGRESS * before:
            break
        before = errors.mean()
    if len(others := np.setdiff1d(np.arange(len(X)), pool)):
        _Donors.of(X, pool).fill(X, known, others, ridge)
    return float(np.median(errors))


@dataclass(frozen=True)
class Imputer:
    """It imputes further samples, each by itself, from a matrix that has been imputed."""

    scale: float
    factors: Factors
    donors: "_Donors"
    ridge: float
    usual_error: float

    @classmethod
    def fit(cls, X: Matrix, guessed: Array | None) -> Self:
        some = dense(surveyed(X))
        known = np.ones(some.shape, bool) if guessed is None else ~surveyed(guessed)
        safe = in_safe_units(some)
        donors = _Donors.of(safe, np.arange(len(safe)))
        ridge, errors = donors.best_ridge(known)
        usual_error = float(np.median(errors)) if len(errors) else 0.0
        others = replace(donors, rows=np.full(len(safe), -1))  # No further sample is a donor.
        return cls(safe_scale(some), fit_factors(safe, known), others, ridge, usual_error)

    def impute(self, X: Array, suspects: Array | None) -> tuple[Array, Array]:
        """Do as the function `impute` does."""
        guessed = np.isnan(X)
        known = ~guessed if suspects is None else ~(guessed | suspects)
        if not len(rows := np.flatnonzero(~known.all(axis=1))):
            return X, guessed
        safe, filled = X / self.scale, X / self.scale
        guesses = self.factors.estimate(safe[rows], known[rows])
        filled[rows] = np.where(known[rows], safe[rows], guesses)
        self.donors.fill(filled, known, rows, self.ridge)
        if suspects is not None:
            guessed |= suspects & _are_gross(safe, filled, self.usual_error)
        return np.where(guessed, filled * self.scale, X), guessed


@dataclass(frozen=True)
class _Donors:
    """The `rows` of a matrix at length 1, and their `places` in the space of the `projection`."""

    rows: Array
    points: Array
    projection: Projection
    places: Array

    @classmethod
    def of(cls, X: Array, rows: Array) -> Self:
        points = unit_rows(X[rows])
        projection = Projection.fit(points, N_COMPONENTS, _POWER, centred=False)
        return cls(rows, points, projection, unit_rows(projection.apply(points)))

    def best_ridge(self, known: Array) -> tuple[float, Array]:
        """Return the ridge that best guesses some entries that are held out, and its errors."""
        rows, truth = self.rows[:_TRIAL_SAMPLES], self.points[:_TRIAL_SAMPLES]
        held_out = np.random.default_rng(0).integers(_HELD_OUT_EVERY, size=truth.shape) == 0
        held_out &= known[rows]
        guesses = self.guess(truth, known[rows] & ~held_out, rows, _RIDGES)
        errors = np.abs(guesses - truth)[:, held_out]
        best = errors.sum(axis=1).argmin()
        return _RIDGES[best], errors[best]

    def fill(self, X: Array, known: Array, rows: Array, ridge: float) -> None:
        """Guess the unknown entries of those rows, in place."""
        rows = rows[~known[rows].all(axis=1)]

        def fill_block(block: slice) -> None:
            some = rows[block]
            (guess,) = self.guess(unit_rows(X[some]), known[some], some, np.array([ridge]))
            X[some] = np.where(known[some], X[some], guess * row_norms(X[some])[:, None])

        in_parallel(fill_block, row_blocks(len(rows), max(len(self.rows), X.shape[1])))

    def guess(self, points: Array, known: Array, rows: Array, ridges: Array) -> Array:
        """Return the points as their nearest other donors give them, for each ridge."""
        count = min(_DONORS, len(self.rows) - 1)
        closeness = np.abs(self.projection.apply(points) @ self.places.T)
        closeness[rows[:, None] == self.rows] = -1
        nearest = np.argpartition(-closeness, count - 1, axis=1)[:, :count]
        guesses = np.empty((len(ridges), *points.shape))
        for block in row_blocks(len(points), count * points.shape[1], _CACHED_ENTRIES):
            neighbours = self.points[nearest[block]]
            visible = neighbours * known[block, None]
            grams, targets = visible @ visible.mT, visible @ points[block, :, None]
            for place, ridge in enumerate(ridges):
                weights = np.linalg.solve(grams + ridge * np.eye(count), targets)
                guesses[place, block] = (weights.mT @ neighbours)[:, 0]
        return guesses
