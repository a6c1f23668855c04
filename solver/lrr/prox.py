"""Proximal operators: each returns argmin_x  threshold * f(x) + |x - point|^2 / 2."""

import numpy as np

from solver.algebra.linalg import Array, SkinnySvd, row_dots, row_norms, thin_svd

_MAX_NEWTON_STEPS = 100


def shrink_entries(point: Array, threshold: float) -> Array:
    """The prox of the l1 norm."""
    return np.sign(point) * np.maximum(np.abs(point) - threshold, 0)


def shrink_columns(point: Array, threshold: float) -> Array:
    """The prox of the l2,1 norm, the sum of the columns' lengths."""
    lengths = row_norms(np.abs(point.T) if np.iscomplexobj(point) else point.T)
    return point * (np.maximum(lengths - threshold, 0) / np.where(lengths > 0, lengths, 1))


def shrink_singular_values(point: Array, threshold: float) -> Array:
    """The prox of the nuclear norm."""
    return shrink_svd(*thin_svd(point), threshold).dense()


def shrink_svd(left: Array, values: Array, right: Array, threshold: float) -> SkinnySvd:
    kept = values > threshold
    return SkinnySvd(left[:, kept], values[kept] - threshold, right[:, kept])


def project_on_ellipsoid(
    points: Array, axes: Array, roots: Array, accuracy: float, tails: Array | None = None
) -> Array:
    """Project each row c of `points` on {y : |y / axes| <= 1}.

    The projection is y = c a^2 / (a^2 + t), with t = 0 inside and otherwise the root of
    f(t) = sum(c^2 a^2 / (a^2 + t)^2) = 1. As 1 / sqrt(f) is concave and nearly linear, Newton's
    method on it converges from anywhere. `roots` holds a guess of each t and is updated in place.
    The last step starts within `accuracy` of f = 1, and squares that error.

    `tails` add (tail / t)^2 to f: they are c a along one more axis, in the limit of a small a.
    """
    squared_axes = axes * axes
    weighted = points * axes
    tiny = np.finfo(points.dtype).tiny
    shifted, ratio = np.empty_like(points), np.empty_like(points)
    least = 0 if tails is None else tails
    np.maximum(roots, least, out=roots)
    for _ in range(_MAX_NEWTON_STEPS):
        np.add(squared_axes, roots[:, None], out=shifted)
        np.divide(weighted, shifted, out=ratio)
        level = row_dots(ratio, ratio)
        slope = row_dots(ratio, np.divide(ratio, shifted, out=shifted))
        if tails is not None:
            level += (share := (tails / roots) ** 2)
            slope += share / roots
        excess = np.sqrt(level) - 1
        error = np.where(roots > 0, np.abs(excess), excess).max()
        roots += np.where(slope > tiny, level / np.maximum(slope, tiny) * excess, -roots)
        np.maximum(roots, least, out=roots)
        if error <= accuracy:
            break
    np.add(squared_axes, roots[:, None], out=shifted)
    weighted *= axes
    return np.divide(weighted, shifted, out=weighted)
