"""t-SNE for a few hundred samples, in a hundredth of the time that scikit-learn's takes."""

import numpy as np

from solver.algebra.linalg import Array, row_dots

_NEIGHBOURS = 20
# So many steps, with the attraction so many times its strength: clusters form, and then spread.
_PHASES = ((25, 6.0), (45, 1.0))
_MOMENTUM = 0.8


def lay_out(likeness: Array) -> Array:
    """Neighbours are weighted by their rank, which needs no search for each one's bandwidth."""
    n = len(likeness)
    count, attraction = min(_NEIGHBOURS, max(1, n // 3)), np.zeros((n, n), np.float32)
    nearest = np.argsort(2 * np.eye(n) - likeness, axis=1)[:, :count]
    np.put_along_axis(attraction, nearest, 1 / np.arange(2, count + 2), axis=1)
    attraction = (attraction + attraction.T) / (2 * attraction.sum())
    points = np.random.default_rng(0).standard_normal((n, 2), np.float32) / 100
    velocity, ones = np.zeros_like(points), np.ones(n, np.float32)
    for steps, strength in _PHASES:
        pull = strength * attraction
        for _ in range(steps):
            squares = row_dots(points, points)
            kernel = np.c_[-2 * points, squares + 1, ones] @ np.c_[points, ones, squares].T
            np.reciprocal(kernel, out=kernel)
            forces = kernel * (-1 / (kernel.sum() - n))
            forces += pull
            forces *= kernel
            sums = forces @ np.c_[points, ones]
            velocity = _MOMENTUM * velocity + (sums[:, :2] - sums[:, 2:] * points) * (n / strength)
            points = points + velocity
    return points
