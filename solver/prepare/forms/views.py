"""Several views of the same samples, as their weighted principal components side by side."""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from solver.algebra.linalg import Array, row_norms
from solver.algebra.sparse import (
    Matrix,
    dense,
    entries,
    in_best_form,
    is_sparse,
    surveyed,
    with_entries,
)
from solver.prepare.forms.neighbours import N_LINKS, nearest_rows
from solver.prepare.forms.projection import N_COMPONENTS, Projection
from solver.prepare.forms.step import Chain, Step
from solver.prepare.scaling import directions, signed_roots

_POWER = 0.75
# With no more features than this, a sample's length says as much as its direction.
_FEW_FEATURES = 10
_DONORS = 5000
# A view counts in full once it agrees with another this share as well as the best pair does.
_ENOUGH = 0.2
_BEYOND_CHANCE = 4
_AS_NEAR = 1.5
# A view counts in full if more than this share of its samples have no other.
_ONLY_SOURCE = 0.25


@dataclass(frozen=True)
class Directions(Step):
    """Missing values count for nothing in a sample's length."""

    of_roots: Array

    def apply(self, X: Matrix) -> Matrix:
        scaled = signed_roots if self.of_roots else directions
        if not np.isnan(entries(X).min(initial=0)):
            return scaled(X)
        return np.where(np.isnan(X := dense(X)), np.nan, scaled(np.nan_to_num(X)))


@dataclass(frozen=True)
class Columns(Step):
    """Of a view of distances, the entries for the samples that it has."""

    features: Array

    def apply(self, X: Matrix) -> Matrix:
        return X[:, self.features]


def components_of(X: Matrix, *, are_raw: bool) -> tuple[Step, Array]:
    """Return one view's components, with a mean squared length of 1.

    A raw view has been through no other step.
    """
    by_angle, steps = X.shape[1] > _FEW_FEATURES, list[Step]()
    if by_angle and are_raw:
        steps.append(Directions(np.array(np.fmin.reduce(entries(X), None, initial=0) >= 0)))
        X = steps[0].apply(X)
    found = Projection.fit(X, N_COMPONENTS, _POWER)
    if by_angle:
        last = Chain((found, Directions(np.array(False))))
    else:
        scores = np.nan_to_num(found.apply(X))
        size = np.abs(scores).max() or 1
        length = size * np.linalg.norm(scores / size) / len(scores) ** 0.5
        last = Chain((Projection(found.centre, found.axes / (length or 1)),))
    return Chain((*steps, last)), last.apply(X)


def parts_of(X: Matrix, widths: Array) -> list[Matrix]:
    edges = np.r_[0, np.cumsum(widths)]
    return [X[:, start:stop] for start, stop in pairwise(edges)]


def present(part: Matrix) -> tuple[Array, Matrix]:
    """The samples that a view has, and those rows of it."""
    is_nan = np.isnan(entries(part))
    counts = (with_entries(part, is_nan) if is_sparse(part) else is_nan).sum(axis=1)
    rows = np.flatnonzero(counts < part.shape[1])
    return rows, in_best_form(part[rows]) if len(rows) else part[rows]


@dataclass(frozen=True)
class Views(Step):
    """A sample that lacks a view gets the mean of its nearest `donors` that have it."""

    widths: Array
    steps: tuple[Step, ...]
    weights: Array
    sizes: Array
    donors: Array

    @classmethod
    def fit(cls, widths: Array, steps: list[Step], parts: list[Array]) -> tuple["Views", Array]:
        """`parts` are what the steps have made of the views."""
        weights = _weights([part[surveyed(np.arange(len(part)))] for part in parts])
        joined = _joined(parts, weights)
        donors = joined[:: -(-len(joined) // _DONORS)].astype(np.float32)
        sizes = np.array([part.shape[1] for part in parts]) * (weights > 0)
        step = cls(widths, tuple(steps), weights, sizes, donors)
        return step, step._filled(joined)

    def apply(self, X: Matrix) -> Array:
        parts = [
            step.apply(x) for step, x in zip(self.steps, parts_of(X, self.widths), strict=True)
        ]
        return self._filled(_joined(parts, self.weights))

    def _filled(self, joined: Array) -> Array:
        views = np.repeat(np.arange(len(self.sizes)), self.sizes)
        firsts = np.unique(views, return_index=True)[1]
        has, donors_have = ~np.isnan(joined[:, firsts]), ~np.isnan(self.donors[:, firsts])
        filled, donors = joined.copy(), np.nan_to_num(self.donors)
        for pattern in np.unique(has[has.any(axis=1) & ~has.all(axis=1)], axis=0):
            rows, seen = (has == pattern).all(axis=1), np.isin(views, views[firsts[pattern]])
            shared = donors_have[:, pattern].sum(axis=1)
            for lacking in np.flatnonzero(~pattern):
                able, wanted = donors_have[:, lacking], views == views[firsts[lacking]]
                enough = np.sort(shared[able])[-5 * N_LINKS :].min(initial=99)
                able = able & (shared >= max(1, enough))
                if not able.any():
                    filled[np.ix_(rows, wanted)] = 0
                    continue
                filled[np.ix_(rows, wanted)] = _borrowed(
                    joined[rows][:, seen], donors[able][:, seen], donors[able][:, wanted]
                )
        return filled


def _borrowed(points: Array, donors: Array, theirs: Array) -> Array:
    """Average what the nearest donors have. If those are few, far ones are of other groups."""
    nearest = nearest_rows(points, N_LINKS, donors)
    squares = np.transpose([row_norms(points - donors[each]) ** 2 for each in nearest.T])
    is_near = squares <= _AS_NEAR**2 * squares.min(axis=1, keepdims=True)
    weights = is_near | (len(donors) > N_LINKS**2)
    return np.einsum("ij,ijk->ik", weights / weights.sum(axis=1, keepdims=True), theirs[nearest])


def _joined(parts: list[Array], weights: Array) -> Array:
    return np.hstack([x * weight**0.5 for x, weight in zip(parts, weights, strict=True) if weight])


def _weights(parts: list[Array]) -> Array:
    """They sum to 1. A view counts if its neighbours are alike in another, as noise's are not.

    If no two agree, each may show a different side of the samples, and is judged by itself.
    """
    scores = np.zeros(len(parts))
    for pair in map(list, combinations(range(len(parts)), 2)):
        first, second = (parts[each] for each in pair)
        both = ~np.isnan(first[:, 0] + second[:, 0])
        scores[pair] = np.maximum(scores[pair], _agreement(first[both], second[both]))
    if not scores.any():
        scores = np.array([_structure(part[~np.isnan(part[:, 0])]) for part in parts])
    weights = np.minimum(1, scores / (_ENOUGH * scores.max())) if scores.any() else scores + 1
    has = np.array([~np.isnan(part[:, 0]) for part in parts])
    weights[(has & (has.sum(axis=0) == 1)).sum(axis=1) > _ONLY_SOURCE * has.sum(axis=1)] = 1
    return weights / weights.sum()


def _agreement(first: Array, second: Array) -> float:
    """Return how alike the neighbours in one view are in the other, beyond chance."""
    if len(first) <= 2 * N_LINKS:
        return 0.0
    views = [each - each.mean(axis=0) for each in (first, second)]
    neighbours, shares = [nearest_rows(each, N_LINKS) for each in views], []
    for points, own, others in zip(views, neighbours, neighbours[::-1], strict=True):
        most, found = (np.vdot(points, points[x].mean(axis=1)) for x in (own, others))
        chance = np.linalg.norm(points.T @ points) * (2 / others.size) ** 0.5
        shares.append((found - _BEYOND_CHANCE * chance) / most if most > 0 else 0)
    return float(max(0, np.mean(shares)))


def _structure(points: Array) -> float:
    """Return how much nearer the neighbours are than they would be with each component shuffled."""

    def reach(rows: Array) -> float:
        return float(np.linalg.norm(rows - rows[nearest_rows(rows, 1)[:, 0]])) + 1e-100

    if len(points) <= 2 * N_LINKS:
        return 0.0
    shuffled = np.random.default_rng(0).permuted(points, axis=0)
    return max(0.0, float(np.log(reach(shuffled) / reach(points))) - 0.05)
