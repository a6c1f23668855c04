"""Upper bounds on the largest eigenvalue of a positive semidefinite matrix."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from solver.algebra.linalg import Array

_MARGIN, _CHANCE_OF_FAILURE = 0.08, 1e-15


def bound_by_lanczos(times: Callable[[Array], Array], size: int, seed: int) -> float:
    """It holds for any matrix, but for a chance of 1e-15 in the draw of the start.

    After m steps, Lanczos is short by a share e with a probability of at most
    1.648 sqrt(size) exp(-sqrt(e) (2m - 1)) (Kuczynski and Wozniakowski, 1992).
    """
    odds = math.log(1.648 * size**0.5 / _CHANCE_OF_FAILURE)
    steps = math.ceil((odds / _MARGIN**0.5 + 1) / 2)
    return largest_by_lanczos(times, size, steps, seed) / (1 - _MARGIN)


def largest_by_lanczos(times: Callable[[Array], Array], size: int, steps: int, seed: int) -> float:
    """Return an estimate that is never too high."""
    steps = min(size, steps)
    vectors, diagonal, beside = np.empty((steps, size)), [], []
    vector = np.random.default_rng(seed).standard_normal(size)
    for step in range(steps):
        if not (length := float(np.linalg.norm(vector))):
            break
        beside.append(length)
        vectors[step] = vector / length
        vector, earlier = times(vectors[step][:, None])[:, 0], vectors[: step + 1]
        diagonal.append(float(vector @ earlier[-1]))
        for _ in range(2):
            vector -= (earlier @ vector) @ earlier
    return max(0.0, float(eigvalsh_tridiagonal(diagonal, beside[1:])[-1]))


def is_bound(bound: float, matrix: Array) -> bool:
    """Check the bound exactly, with no chance involved. The matrix is overwritten."""
    np.negative(matrix, out=matrix).flat[:: len(matrix) + 1] += bound
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
