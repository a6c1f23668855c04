"""Counts, as the single-cell tools treat them: equal depth, a logarithm, and variable features."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from ladmap._errors import InputError
from solver.algebra.linalg import Array, row_blocks
from solver.algebra.sparse import Matrix, entries, for_each_entry, is_sparse, surveyed, with_entries
from solver.prepare.forms.projection import Projection
from solver.prepare.forms.step import Step

_FEATURES, _COMPONENTS = 2000, 50
# Of the variance: what lies between two parts (0.64 for a Gaussian), and what follows the depth.
_TWO_PARTS, _OF_THE_DEPTH = 0.8, 0.45
# Cells have hundreds of features with a count, and a few of those tower over the usual one. Pixels
# have no such tail, ratings too few values, and documents are shallow and do better as points.
_FEWEST_FEATURES, _TAIL, _LEAST_DEPTH = 50, 10, 200


def are_counts(X: Matrix) -> bool:
    some = surveyed(X)
    values = entries(some)[entries(some) != 0]
    if X.shape[1] < _FEWEST_FEATURES or not len(values) or not (values == np.rint(values)).all():
        return False
    is_deep = np.median(some.sum(axis=1)) >= _LEAST_DEPTH
    distinct = np.unique(values)
    has_tail = len(distinct) > 2 * _TAIL and distinct[-1] >= _TAIL * np.median(values)
    return bool(is_deep and has_tail and entries(X).min() >= 0)


def check_counts(X: Matrix) -> None:
    if (lowest := np.fmin.reduce(entries(X), None, initial=0)) < 0:
        raise InputError(
            f"treat_as=counts needs entries of 0 or more, and the matrix holds {lowest:g}. If it "
            "has been normalised already, give treat_as=points."
        )


def logarithms(X: Matrix, depth: float) -> tuple[Matrix, Array]:
    """Return log(1 + x) of the counts at that depth, and each sample's own depth.

    A missing value counts as 0.
    """
    if not is_sparse(X):
        X = scipy.sparse.vstack([scipy.sparse.csr_array(X[x]) for x in row_blocks(*X.shape)], "csr")
    X = with_entries(X, np.fmax(X.data, 0))
    depths = X.sum(axis=1)
    X.data /= for_each_entry(X, np.where(depths > 0, depths, 1))
    np.log1p(np.multiply(X.data, depth, out=X.data), out=X.data)
    return X, depths


def usual_depth(X: Matrix) -> float:
    depths = logarithms(surveyed(X), 1)[1]
    return float(np.median(depths[depths > 0])) if depths.any() else 1.0


def _follows_a_type(scores: Array, depths: Array, direction: Array) -> bool:
    """Return whether the samples fall in two along the direction, and one part is the deeper."""
    along = np.sort(places := (scores - scores.mean(axis=0)) @ direction)
    if not along.std() * depths.std() > 0:
        return False
    sizes = np.arange(1, len(along))
    between = (np.cumsum(along)[:-1] ** 2 / sizes / sizes[::-1]).max() / along.var()
    return bool(between > _TWO_PARTS and np.corrcoef(places, depths)[0, 1] ** 2 > _OF_THE_DEPTH)


@dataclass(frozen=True)
class Counts(Step):
    """`trend` is how the components still follow the depth, as shallow samples have more zeros.

    It is a regression, unless that would remove a type of sample that is deeper than the others.
    """

    depth: Array
    features: Array
    centre: Array
    axes: Array
    trend: Array

    @classmethod
    def fit(cls, X: Matrix) -> "Counts":
        check_counts(X)
        logs, depths = logarithms(X, depth := usual_depth(X))
        if not depths.any():
            raise InputError("treat_as=counts needs counts, and every entry is 0 or missing.")
        logs = logs if depths.all() else logs[depths > 0]
        variances = with_entries(logs, logs.data**2).mean(axis=0) - logs.mean(axis=0) ** 2
        features = np.sort(np.argsort(-variances.round(12), kind="stable")[:_FEATURES])
        found = Projection.fit(logs := logs[:, features], _COMPONENTS)
        plain = cls(np.array(depth), features, found.centre, found.axes, np.zeros((2, 1)))
        terms, scores = plain._terms(depths[depths > 0]), found.apply(logs)
        trend, slope = np.linalg.lstsq(terms, scores, 1e-6)[0], plain._slope_by_thinning(X)
        rest = scores - np.outer(terms[:, 1], slope)
        if _follows_a_type(rest, terms[:, 1], trend[1] - slope):
            trend = np.array([rest.mean(axis=0), slope])
        return replace(plain, trend=trend)

    def _slope_by_thinning(self, X: Matrix) -> Array:
        """Return how the components move when half of each sample's counts are thrown away."""
        whole = scipy.sparse.csr_array(surveyed(X))
        whole = with_entries(whole, np.fmax(whole.data, 0))
        units = np.minimum(np.ceil(whole.data), 2**40).astype(np.int64)
        kept = np.random.default_rng(0).binomial(units, 0.5) / np.maximum(units, 1)
        moves = self.apply(whole) - self.apply(with_entries(whole, whole.data * kept))
        return np.nan_to_num(moves).mean(axis=0) / np.log(2)

    def apply(self, X: Matrix) -> Array:
        logs, depths = logarithms(X, float(self.depth))
        scores = Projection(self.centre, self.axes).apply(logs[:, self.features])
        return scores - self._terms(np.where(depths > 0, depths, np.nan)) @ self.trend

    def _terms(self, depths: Array) -> Array:
        return np.c_[np.ones(len(depths)), np.log(depths / self.depth)]
