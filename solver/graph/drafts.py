"""Z in closed form, as it would be were all errors equally long, at a ladder of ranks.

A draft gives nearly the graph that a solve would, so only the best one's mu is ever solved.
"""

import numpy as np

from solver.base.linalg import unit_rows
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.lrr.limits import exact_fit_mu


def ladder(nodes: Nodes, lowest: int, step: float, highest: int) -> list[int]:
    """Ranks that grow by `step` up to `highest`. The data's own rank, if it is low, is the last."""
    basis, (n, _) = nodes.basis, nodes.samples.shape
    q = len(basis.S)
    top = min(highest, 2 * q // 3)  # The rule in `mu_at` breaks as the rank nears q.
    ranks = np.unique(np.round(lowest * step ** np.arange(40))).astype(int)
    below = [*ranks[ranks * step**0.5 < top].tolist(), top] if q > 2 else []
    fits_exactly = not basis.n_rest and q < 0.75 * n and q <= highest
    return [*below, q] if fits_exactly or not below else below


def mu_at(nodes: Nodes, rank: int) -> float:
    """Direction j of the data enters Z at about mu = sqrt(sum(S[j:]^2) / n) / S[j]^2."""
    basis, samples = nodes.basis, nodes.samples
    if len(tail := basis.S[rank:]):
        mu = float(np.sqrt((tail @ tail + basis.rest) / samples.shape[0]) / tail[0] ** 2)
    else:
        mu = 1.02 * exact_fit_mu(basis)
    return float(f"{mu / samples.scale:.3g}")  # Short enough to type back in.


def draft(nodes: Nodes, rank: int) -> Points:
    """The rows of U sqrt(s)."""
    rows, S = nodes.coordinates, nodes.basis.S
    if rank < len(S):
        rows = rows[:, :rank] * np.sqrt(1.001 - (S[rank] / S[:rank]) ** 2)
    return Points(unit_rows(rows).astype(np.float32), "lines")
