"""Imputing missing values again, from each sample's own cluster, which has a far lower rank."""

from dataclasses import replace

import numpy as np

from solver.algebra.linalg import Array, safe_scale
from solver.algebra.partitions import groups
from solver.prepare.factors import FEW_FEATURES, Factors, fit_factors
from solver.prepare.repairing import Imputation, Repaired

_CLUSTER_RANK, _MEMBERS_PER_DIRECTION = 12, 4
_REASSIGNMENTS = 2
# The trial takes at most so many members a cluster, until it has so many entries.
_TRIAL_ENTRIES, _TRIAL_MEMBERS = 1000, 1000
_WORTH_IT = 0.3


def impute_by_cluster(repaired: Repaired, labels: Array) -> Repaired:
    """It counts for what it earns on held-out entries. Small clusters of images earn little."""
    assert repaired.imputation is not None
    scale, known = safe_scale(repaired.X), ~repaired.imputation.guessed
    X = repaired.X / scale
    weight = _weight(X, repaired.imputation, labels)
    if weight < _WORTH_IT:
        return repaired
    for rows, model in _settle(X, known, labels):
        change = model.estimate(X[rows], known[rows])[0] - X[rows]
        X[rows] += weight * np.where(known[rows], 0, change)
    X *= scale
    return replace(repaired, X=X)


def _model(X: Array, known: Array) -> Factors:
    return fit_factors(X, known, min(_CLUSTER_RANK, len(X) // _MEMBERS_PER_DIRECTION))


def _large(labels: Array) -> list[Array]:
    return [rows for rows in groups(labels) if len(rows) >= 2 * _MEMBERS_PER_DIRECTION]


def _weight(X: Array, imputation: Imputation, labels: Array) -> float:
    """The share of the step from the first guess to the second that predicts best."""
    needed, steps = np.zeros(0), np.zeros(0)
    for rows in (each[:_TRIAL_MEMBERS] for each in _large(labels)):
        members, held_out = X[rows], imputation.held_out[rows]
        seen = ~(imputation.guessed[rows] | held_out)
        first, second = (
            model.estimate(members, seen)[0][held_out]
            for model in (imputation.factors, _model(members, seen))
        )
        needed, steps = np.r_[needed, members[held_out] - first], np.r_[steps, second - first]
        if len(steps) > _TRIAL_ENTRIES:
            break
    # By absolute error, as a few members in the wrong cluster would decide a squared one.
    weights = np.linspace(0, 1, 11)
    return float(weights[np.abs(needed - weights[:, None] * steps).sum(axis=1).argmin()])


def _settle(X: Array, known: Array, labels: Array) -> list[tuple[Array, Factors]]:
    """Samples move to the cluster that best explains their known entries.

    Otherwise a label that rests on a bad first guess would be confirmed by the second.
    """
    for turn in range(_REASSIGNMENTS + 1):
        models = [(rows, _model(X[rows], known[rows])) for rows in _large(labels)]
        if turn == _REASSIGNMENTS or X.shape[1] > FEW_FEATURES or len(models) <= labels.max():
            break
        costs = [model.estimate(X, known)[1] - 2 * np.log(len(rows)) for rows, model in models]
        labels, before = np.argmin(costs, axis=0), labels
        if np.array_equal(labels, before):
            break
    return models
