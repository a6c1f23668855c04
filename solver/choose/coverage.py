"""Whether the landmarks are enough, or the clusters depend on which samples were drawn."""

from dataclasses import replace

import numpy as np

from solver.base.linalg import Array
from solver.base.options import Options
from solver.base.partitions import adjusted_rand
from solver.base.threads import in_parallel
from solver.choose.candidates import cut
from solver.choose.flats import Flats
from solver.choose.ladder import draft, rungs
from solver.graph.affinity import DENSE
from solver.graph.landmarks import vote
from solver.graph.neighbours import neighbour_graph
from solver.graph.nodes import Nodes

WIDENING = 4
_SAME_CLUSTERS = 0.97
# A short basis has room for a Z with so many directions a cluster.
_WIDTH_PER_CLUSTER = 6


def nodes_for(n_clusters: int, nodes: Nodes, options: Options) -> Nodes:
    """It ignores mu and the graph that will win, so that the resolved options get these nodes."""
    width = _WIDTH_PER_CLUSTER * n_clusters
    nodes = nodes.in_basis_of(width)
    if len(nodes.rows) == nodes.n_landmarks or options.affinity in DENSE:
        return nodes

    def widen() -> Nodes | None:
        if _are_enough(nodes, n_clusters, options.seed):
            return None
        wider = Nodes.draw(nodes.prepared, WIDENING * nodes.limit, options.seed)
        return replace(wider, width=width, is_widened=True)

    return nodes.remember(("wider", n_clusters), widen) or nodes


def _are_enough(nodes: Nodes, k: int, seed: int) -> bool:
    """Whether two halves of the nodes give the same clusters, or flat ones, which few define."""
    if k == 1 or 2 * k > len(nodes.rows):
        return k == 1
    ladder = rungs(nodes, k)
    points = draft(nodes, ladder[len(ladder) // 2])
    halves = np.array_split(np.random.default_rng(seed).permutation(len(nodes.rows)), 2)

    def labels_of(rows: Array) -> Array:
        return cut(neighbour_graph(points[rows], len(rows)), k, seed)[1]

    first, second = in_parallel(labels_of, halves)
    voted = vote(points[halves[0]], points[halves[1]].rows, second)[0]
    return adjusted_rand(first, voted) >= _SAME_CLUSTERS or Flats(nodes, k, halves[0]).is_flat(
        first
    )
