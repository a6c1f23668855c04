"""The level of the dense noise in a matrix that is of low rank, but for some gross errors."""

import numpy as np

from solver.algebra.linalg import Array, descending_eigh

_MOST_SHORT, _MOST_LONG, _ROUNDS = 300, 1500, 12
# The median size of standard normal noise.
_MEDIAN_SIZE = 0.6745


def noise_edge(n_rows: int, n_columns: int) -> float:
    """Return the largest singular value of standard normal noise."""
    return float(n_rows**0.5 + n_columns**0.5)


def surveyed(n_rows: int, n_columns: int) -> tuple[slice, slice]:
    """Return the rows and the columns that are enough to measure the noise by."""
    most = (_MOST_SHORT, _MOST_LONG)[:: 1 if n_rows <= n_columns else -1]
    return slice(None, None, -(-n_rows // most[0])), slice(None, None, -(-n_columns // most[1]))


def noise_level_of(X: Array, known: Array) -> float:
    """Return a standard deviation, from the median residual beyond the directions that stand out.

    Each round replaces the entries with large residuals, and so lowers the bar for the next.
    """
    if len(X) > X.shape[1]:
        return noise_level_of(X.T, known.T)
    (n, d), L, rank = X.shape, np.zeros_like(X), 0
    level = 0.0
    for _ in range(_ROUNDS if known.any() else 0):
        residuals = np.abs(X - L)
        freedom = (1 - rank / n) * (1 - rank / d)
        level = float(np.median(residuals[known])) / _MEDIAN_SIZE / freedom**0.5
        cleaned = np.where(known & (residuals <= 3 * level), X, L)
        squares, axes = descending_eigh(cleaned @ cleaned.T)
        rank = min(n // 2, int((squares > (1.1 * level * noise_edge(n, d)) ** 2).sum()))
        L = axes[:, :rank] @ (axes[:, :rank].T @ cleaned)
    return level
