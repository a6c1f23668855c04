"""Imputing missing values: by probabilistic PCA, and then from each sample's nearest others.

A sample's neighbours lie in its own subspace, whose rank is far lower than that of the matrix.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.algebra.linalg import Array, in_safe_units, row_blocks, row_norms, safe_scale, unit_rows
from solver.algebra.sparse import surveyed
from solver.machine.threads import in_parallel
from solver.prepare.factors import fit_factors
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
        limits = _GROSS * usual_error * row_norms(filled)[:, None]
        guessed |= suspects & (np.abs(safe - filled) > limits)
    if not guessed.any():
        return X, None
    filled *= safe_scale(X)
    np.copyto(filled, X, where=~guessed)
    return filled, guessed


def _improve(X: Array, known: Array) -> float:
    """Guess the other entries again, by a ridge regression of the known ones on the neighbours'.

    Return the median error of a guess, in a sample of length 1.
    """
    pool = surveyed(np.arange(len(X)))
    trial = pool[:_TRIAL_SAMPLES]
    held_out = np.random.default_rng(0).integers(_HELD_OUT_EVERY, size=known[trial].shape) == 0
    held_out &= known[trial]
    if len(pool) <= 2 or not held_out.any():
        return 0.0
    seen, before = known[trial] & ~held_out, np.inf
    for _ in range(_MOST_ROUNDS):
        donors, truth = _Donors.of(X, pool), unit_rows(X[trial])
        errors = np.abs(donors.guess(truth, seen, trial, _RIDGES) - truth)[:, held_out]
        best = int(errors.mean(axis=1).argmin())
        donors.fill(X, known, pool, _RIDGES[best])
        if errors[best].mean() > _PROGRESS * before:
            break
        before = errors[best].mean()
    if len(others := np.setdiff1d(np.arange(len(X)), pool)):
        _Donors.of(X, pool).fill(X, known, others, _RIDGES[best])
    return float(np.median(errors[best]))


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
