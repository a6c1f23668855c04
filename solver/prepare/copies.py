"""Exact, near and rescaled copies of a sample, which would be each other's only neighbours."""

import numpy as np
import scipy.sparse
from scipy.cluster.hierarchy import linkage
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from solver.base.linalg import Array, row_norms
from solver.base.rows import Rows
from solver.prepare.scaling import directions

# Distances are taken between so many random projections, in units of a sample's length.
_PROJECTIONS, _SURVEYED, _LINKS = 12, 700, 8
# What rounding to float32 leaves of a rescaled copy, and the farthest that a near one can be.
_EXACT, _NEAR = 1e-6, 0.05
# Near copies need evidence: this many pairs, and no distances over so wide a range above theirs.
_FEWEST_PAIRS, _EMPTY_RANGE = 8, 4
# Fewer groups than this are tight clusters, and not a few samples repeated.
_FEWEST_ORIGINALS = 24
# With fewer features, different samples share a direction by chance.
_FEWEST_FEATURES_FOR_DIRECTIONS = 5


def find_originals(X: Rows, *, affine: bool) -> Array:
    """For each sample, the first of its copies: usually itself."""
    by_direction = not affine and X.shape[1] >= _FEWEST_FEATURES_FOR_DIRECTIONS
    points = _project(X, by_direction=by_direction)
    _, firsts, codes = np.unique(points[:, 0] + 1j * points[:, 1], True, True)
    groups = _linked(points[firsts], _copy_distance(points[firsts]))[codes]
    if groups.max() < _FEWEST_ORIGINALS:
        return np.arange(len(points))
    originals = np.unique(groups, return_index=True)[1][groups]
    return np.where(X.lengths > 0, originals, np.arange(len(points)))


def _project(X: Rows, *, by_direction: bool) -> Array:
    axes = np.random.default_rng(0).standard_normal((X.shape[1], _PROJECTIONS))
    points = X.times(axes)
    if by_direction:
        return directions(points) * np.where(points[:, :1] < 0, -1, 1)
    points -= np.median(points, axis=0)
    return points / (np.median(row_norms(points)) or 1)


def _copy_distance(points: Array) -> float:
    if len(points) <= _FEWEST_ORIGINALS + _FEWEST_PAIRS:
        return _EXACT
    part = points[np.random.default_rng(0).permutation(len(points))[:_SURVEYED]]
    steps = np.maximum(linkage(part, "single")[_FEWEST_PAIRS - 1 :, 2], _EXACT / 2)
    gaps = np.flatnonzero((steps[1:] > _EMPTY_RANGE * steps[:-1]) & (steps[:-1] < _NEAR))
    gaps = gaps[gaps < len(steps) - _FEWEST_ORIGINALS]
    return 2 * float(steps[gaps[-1]]) if len(gaps) else _EXACT


def _linked(points: Array, distance: float) -> Array:
    n, tree = len(points), KDTree(points)
    near = np.flatnonzero(tree.query(points, [2], distance_upper_bound=distance)[1][:, 0] < n)
    others = tree.query(points[near], _LINKS, distance_upper_bound=distance)[1]
    rows, columns = np.nonzero(others < n)
    links = scipy.sparse.coo_array(
        (np.ones(len(rows)), (near[rows], others[rows, columns])), (n, n)
    )
    return connected_components(links, directed=False)[1]
