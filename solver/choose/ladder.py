"""The values of mu worth trying, spaced by the rank that they give Z."""

import numpy as np

from solver.base.linalg import row_norms
from solver.prepare.samples import Samples

# A rung is the rank aimed at, or this: just enough mu for Z to fit every sample exactly.
EXACT_FIT = -1

_RANKS_PER_CLUSTER = (0.7, 1.4, 2.8, 5.6, 11.2)
# The strongest directions are often shared by all clusters (lighting, camera motion).
_SHARED_DIRECTIONS = 16
_SURVEY_RANKS = tuple(round(5 * 1.5**step) for step in range(11))


def rungs(samples: Samples, n_clusters: int | None) -> list[int]:
    """A few rungs for a known number of clusters; a wider survey for an unknown one."""
    n, d = samples.X.shape
    q = len(samples.quick_basis.S)
    ranks = list(_SURVEY_RANKS)
    if n_clusters is not None:
        shared = min(_SHARED_DIRECTIONS, q // 8)
        ranks = [round(each * n_clusters) + shared for each in _RANKS_PER_CLUSTER]
    highest = 2 * q // 3  # The rule in `mu_at` breaks as the rank nears q.
    ladder = sorted({min(rank, highest) for rank in ranks}) if q > 2 else []
    if not ladder or (q < 0.75 * n and (ranks[-1] > highest or q < 0.75 * min(n, d))):
        ladder.append(EXACT_FIT)
    return ladder


def mu_at(samples: Samples, rung: int) -> float:
    """Direction j of the data enters Z at about mu = sqrt(sum(S[j:]^2) / n) / S[j]^2."""
    basis = samples.quick_basis
    if len(basis.S) == 0:
        return 1.0
    if rung == EXACT_FIT:
        mu = 1.02 * float(row_norms(basis.B / basis.S).max())
    else:
        tail = basis.S[min(rung, len(basis.S) - 1) :]
        mu = float(np.sqrt(tail @ tail / len(basis.B)) / tail[0] ** 2)
    return float(f"{mu / samples.scale:.3g}")  # Short enough to type back in.
