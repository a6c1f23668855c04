"""What the clusters are like, as far as that decides which graphs and which score suit them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.partitions import groups
from solver.algebra.scatter import CLEAR_DROP, scatter_spectrum
from solver.graph.cuts import FEW_CLUSTERS, AffinityGraph
from solver.graph.nodes import SURVEYED, Nodes
from solver.graph.without_z import graph_in_embedding
from solver.machine.threads import in_parallel
from solver.prepare.scaling import FEW_DIMENSIONS

# A flat has at most so many dimensions, and a piece with three times as many members shows them.
_MOST_DIMENSIONS = 10
# A part of the members shows it as well as all of them do.
_MOST_MEMBERS = 200
# Of the spread around the mean. Tracks leave about 1e-6, and smooth curves such as spectra 1e-3.
_TIGHT_MISFIT = 2e-4


@dataclass(frozen=True)
class Geometry:
    """Flat clusters are subspaces that stand clear of the noise, and tight ones have almost none.

    Discrete samples have many categories.
    """

    is_flat: bool
    is_tight: bool
    is_discrete: bool
    has_few_dimensions: bool
    nodes: Nodes

    @property
    def plain(self) -> AffinityGraph:
        """The samples' neighbours as they lie: by angle if sizes are arbitrary, or by distance."""
        is_by_angle = self.nodes.form.is_scale_free
        return graph_in_embedding(self.nodes, "cosine" if is_by_angle else "euclidean")

    @property
    def is_clumped(self) -> bool:
        """Whether graphs fall into pieces that are no clusters, as at a rigid body's corners."""
        return self.is_tight or self.is_discrete


def geometry_of(nodes: Nodes) -> Geometry:
    """It is found once. Pieces of the clusters show it, so it needs no count."""

    def find() -> Geometry:
        if (part := nodes.part(SURVEYED)) is not nodes:
            return replace(geometry_of(part), nodes=nodes)
        count = int(np.clip(nodes.size // (3 * _MOST_DIMENSIONS), 1, FEW_CLUSTERS))
        pieces = groups(graph_in_embedding(nodes, "cosine").dendrogram.cut(count))
        misfit, is_sharp = flatness(nodes, pieces)
        mean, form = nodes.directions.mean(axis=0), nodes.form
        may_be_flat = not (form.is_discrete or form.is_pairwise)
        is_tight = may_be_flat and misfit < _TIGHT_MISFIT * (1 - float(mean @ mean))
        return Geometry(
            is_flat=is_tight or (may_be_flat and is_sharp),
            is_tight=is_tight,
            is_discrete=form.is_discrete,
            has_few_dimensions=nodes.basis.span <= FEW_DIMENSIONS,
            nodes=nodes,
        )

    return nodes.remember("geometry", find)


class Flatness(NamedTuple):
    """`misfit` is the share of the energy that lies outside a few dimensions of each cluster.

    `is_sharp` says that for most samples, their cluster's singular values drop clearly there.
    """

    misfit: float
    is_sharp: bool


def flatness(nodes: Nodes, clusters: list[Array]) -> Flatness:
    span = nodes.directions.shape[1]
    # A short sample is mostly noise once it is scaled up, so it counts for less.
    weights = np.minimum(1, 2 * nodes.lengths / (np.median(nodes.lengths) or 1))

    def of_cluster(members: Array) -> tuple[float, bool]:
        rows = members[:: -(-len(members) // _MOST_MEMBERS)]
        outside = nodes.outside[rows].mean()
        squares = scatter_spectrum(nodes.directions[rows] * weights[rows, None]) + 1e-14 + outside
        kept = max(1, min(len(rows) // 3, span * 2 // 3, _MOST_DIMENSIONS))
        deepest = min(len(rows) // 2, span // 2, _MOST_DIMENSIONS)
        drops = (squares[1:-1] / squares[2:])[:deepest]  # The first may only mark a mean.
        return squares[kept:].sum() / len(rows) + outside, drops.max(initial=0) > CLEAR_DROP**2

    sizes = [len(members) for members in clusters]
    misfit, sharp = np.average(in_parallel(of_cluster, clusters), axis=0, weights=sizes)
    return Flatness(float(misfit), bool(sharp > 0.5))
