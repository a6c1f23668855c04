"""Exact, near and rescaled copies of a sample, which would be each other's only neighbours."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy

from solver.algebra.linalg import Array, row_norms
from solver.algebra.rows import Index, Rows, stacked
from solver.prepare.scaling import FEW_DIMENSIONS, directions

Project: TypeAlias = Callable[[Index], Array]

# Distances are taken between so many random projections, in units of a sample's length.
_PROJECTIONS, _SURVEYED, _LINKS = 12, 700, 8
# What rounding to float32 leaves of a rescaled copy, and the farthest that a near one can be.
_EXACT, _NEAR = 1e-6, 0.05
# Near copies need evidence: this many pairs, and no distances over so wide a range above theirs.
_FEWEST_PAIRS, _EMPTY_RANGE = 8, 4
# Fewer groups than this are tight clusters, and not a few samples repeated.
_FEWEST_ORIGINALS = 24
_SLAB = 50_000


def find_originals(X: Rows, *, affine: bool) -> Array:
    """Return the first of each sample's copies, which is usually the sample itself."""
    # With few features, different samples share a direction by chance.
    by_direction = not affine and X.shape[1] > FEW_DIMENSIONS
    n, project = X.shape[0], _projector(X, by_direction=by_direction)
    keys = stacked(lambda rows: project(rows)[:, :2], (n, 2), X.shape[1]).view(complex)[:, 0]
    firsts, codes = np.unique(keys, True, True)[1:]
    del keys
    groups = _linked(project, firsts, _copy_distance(project, firsts))[codes]
    if groups.max() < _FEWEST_ORIGINALS:
        return np.arange(n)
    originals = np.full(groups.max() + 1, n)
    np.minimum.at(originals, groups, np.arange(n))
    return np.where(X.lengths > 0, originals[groups], np.arange(n))


def _projector(X: Rows, *, by_direction: bool) -> Project:
    projected = X.times(np.random.default_rng(0).standard_normal((X.shape[1], _PROJECTIONS)))
    some = projected[:: -(-X.shape[0] // _SLAB)]
    centre = np.median(some, axis=0)
    unit = np.median(row_norms(some - centre)) or 1

    def project(rows: Index) -> Array:
        points = projected[rows]
        if by_direction:
            return directions(points) * np.where(points[:, :1] < 0, -1, 1)
        return (points - centre) / unit

    return project


def _copy_distance(project: Project, distinct: Array) -> float:
    if len(distinct) <= _FEWEST_ORIGINALS + _FEWEST_PAIRS:
        return _EXACT
    part = project(np.random.default_rng(0).permutation(distinct)[:_SURVEYED])
    steps = np.maximum(
        scipy.cluster.hierarchy.linkage(part, "single")[_FEWEST_PAIRS - 1 :, 2], _EXACT / 2
    )
    gaps = np.flatnonzero((steps[1:] > _EMPTY_RANGE * steps[:-1]) & (steps[:-1] < _NEAR))
    gaps = gaps[gaps < len(steps) - _FEWEST_ORIGINALS]
    return 2 * float(steps[gaps[-1]]) if len(gaps) else _EXACT


def _linked(project: Project, distinct: Array, distance: float) -> Array:
    """`distinct` is sorted by the first projection, so copies lie in one slab or across a seam."""
    n, pairs = len(distinct), []
    for start in range(0, n, _SLAB):
        points = project(distinct[start : start + _SLAB + _SLAB // 10])
        tree, within = scipy.spatial.KDTree(points), {"distance_upper_bound": distance}
        near = np.flatnonzero(tree.query(points, [2], **within)[1][:, 0] < len(points))
        others = tree.query(points[near], _LINKS, **within)[1]
        rows, columns = np.nonzero(others < len(points))
        pairs.append(start + np.array([near[rows], others[rows, columns]]))
    ends = np.hstack(pairs)
    links = scipy.sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (n, n))
    return scipy.sparse.csgraph.connected_components(links, directed=False)[1]
