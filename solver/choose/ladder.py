"""The values of mu worth trying, spaced by the rank that they give Z."""

from collections.abc import Iterable

import numpy as np

from solver.base.linalg import unit_rows
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.lrr.limits import exact_fit_mu

# A rung is the rank aimed at, or this: just enough mu for Z to fit every sample exactly.
EXACT_FIT = -1

_RANKS_PER_CLUSTER = (1.4, 2.8, 5.6, 11.2)
# The strongest directions are often shared by all clusters (lighting, camera motion).
_SHARED_DIRECTIONS = 16
# Ranks closer than this give nearly the same graph.
_LEAST_STEP = 1.3
# Where subspaces overlap, only a few ranks between 1 and 5 a cluster may part them.
_CLOSE_RANKS_PER_CLUSTER = 5


def rungs(nodes: Nodes, n_clusters: int) -> list[int]:
    shared = min(_SHARED_DIRECTIONS, nodes.basis.span // 8)
    return reachable(nodes, [round(each * n_clusters) + shared for each in _RANKS_PER_CLUSTER])


def reachable(nodes: Nodes, ranks: Iterable[int]) -> list[int]:
    """The rungs, from high to low, for those ranks that the data has."""
    samples, basis = nodes.samples, nodes.basis
    q, wanted = len(basis.S), sorted(ranks, reverse=True)
    highest = 2 * q // 3  # The rule in `mu_at` breaks as the rank nears q.
    ladder: list[int] = []
    for rank in (min(each, highest) for each in wanted if q > 2):
        if not ladder or rank * _LEAST_STEP <= ladder[-1]:
            ladder.append(rank)
    is_low = not basis.n_rest and q < 0.75 * samples.shape[0]
    if not ladder or (is_low and (wanted[0] > highest or q < 0.75 * samples.n_used_features)):
        ladder.insert(0, EXACT_FIT)
    return ladder


def close_rungs(nodes: Nodes, n_clusters: int, count: int) -> list[int]:
    highest = min(_CLOSE_RANKS_PER_CLUSTER * n_clusters + 2, len(nodes.basis.S) - 1)
    ranks = np.linspace(highest, min(n_clusters + 1, highest), count).round().astype(int)
    return list(dict.fromkeys(ranks.tolist()))


def mu_at(nodes: Nodes, rung: int) -> float:
    """Direction j of the data enters Z at about mu = sqrt(sum(S[j:]^2) / n) / S[j]^2."""
    basis, samples = nodes.basis, nodes.samples
    if len(basis.S) == 0:
        return 1.0
    if rung == EXACT_FIT:
        mu = 1.02 * exact_fit_mu(basis)
    else:
        tail = basis.S[min(rung, len(basis.S) - 1) :]
        mu = float(np.sqrt((tail @ tail + basis.rest) / samples.shape[0]) / tail[0] ** 2)
    return float(f"{mu / samples.scale:.3g}")  # Short enough to type back in.


def draft(nodes: Nodes, rung: int) -> Points:
    """The rows of U sqrt(s) at that rung, were all errors equally long. It needs no solve."""
    rows, S = nodes.coordinates, nodes.basis.S
    if rung not in (EXACT_FIT, 0):
        rows = rows[:, :rung] * np.sqrt(1.001 - (S[rung] / S[:rung]) ** 2)
    return Points(unit_rows(rows).astype(np.float32), "lines")
