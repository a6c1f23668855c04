"""How far each sample strays from its cluster."""

import numpy as np

from solver.base.linalg import Array
from solver.choose.flats import left_out, ridge_leverage

# Members with equal noise score well within this factor of their median.
_OUTLIER_FACTOR = 3.0


def outlier_scores(members: Array, noise: float) -> Array:
    """From 0 to 1: the share of each unit sample that the rest of its cluster cannot explain."""
    ridge = noise * len(members)
    leverage, _ = ridge_leverage(members, ridge, members)
    return np.sqrt(np.clip(ridge * left_out(leverage), 0, 1))


def is_inlier(scores: Array) -> Array:
    """For the members of one cluster."""
    return scores <= _OUTLIER_FACTOR * np.median(scores)
