"""Clusters as flats through the origin: whether they are so, and how much noise lies outside."""

from dataclasses import dataclass

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.scatter import CLEAR_DROP, scatter_spectrum
from solver.graph.nodes import Nodes
from solver.machine.threads import in_parallel

_MOST_DIMENSIONS = 10
# A part of the members shows it as well as all of them do.
_MOST_MEMBERS = 200


@dataclass(frozen=True)
class Flatness:
    """`misfit` is the share of the energy that lies outside a few dimensions of each cluster.

    `is_sharp` says that for most samples, their cluster's singular values drop clearly there.
    """

    misfit: float
    is_sharp: bool

    @classmethod
    def of(cls, nodes: Nodes, clusters: list[Array]) -> "Flatness":
        span = nodes.directions.shape[1]

        def look(members: Array) -> tuple[float, bool]:
            rows = members[:: -(-len(members) // _MOST_MEMBERS)]
            outside = nodes.outside[rows].mean()
            squares = scatter_spectrum(nodes.directions[rows]) + 1e-14 + outside
            kept = max(1, min(len(rows) // 3, span * 2 // 3, _MOST_DIMENSIONS))
            deepest = min(len(rows) // 2, span // 2, _MOST_DIMENSIONS)
            drops = (squares[1:-1] / squares[2:])[:deepest]  # The first may only mark a mean.
            return squares[kept:].sum() / len(rows) + outside, drops.max(initial=0) > CLEAR_DROP**2

        sizes = [len(members) for members in clusters]
        misfit, sharp = np.average(in_parallel(look, clusters), axis=0, weights=sizes)
        return cls(float(misfit), bool(sharp > 0.5))


def noise_level(nodes: Nodes, n_clusters: int) -> float:
    """A variance for each direction, from those beyond the strongest four a cluster."""
    span = nodes.basis.span
    weak = nodes.energy[min(4 * n_clusters, span // 2) :].sum() + nodes.outside.mean()
    return max(1e-10, 4 * float(weak) / span)
