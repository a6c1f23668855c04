"""What the generators share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import pdist

from solver.algebra.linalg import Array

# The data, its true labels, and the options that it needs.
Draw: TypeAlias = tuple[Any, Array, dict[str, Any]]


def labels(rng: Generator, k: int, least: int = 20, most: int = 70) -> Array:
    """Draw shuffled labels, for k groups with sizes from `least` to below `most`."""
    return rng.permutation(np.repeat(np.arange(k), rng.integers(least, most, k)))


def centres_apart(rng: Generator, k: int, width: int, least: float) -> Array:
    """Draw centres, of which no two are nearer than `least`."""
    while pdist(centres := rng.normal(0, 0.5 * least, (k, width))).min() < least:
        pass
    return centres


def patterns(rng: Generator, k: int, width: int, least: int) -> Array:
    """Draw rows of 0 and 1, of which any two differ in `least` places."""
    while pdist(rows := rng.integers(2, size=(k, width)), "cityblock").min() < least:
        pass
    return rows
