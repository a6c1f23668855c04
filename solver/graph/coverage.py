"""Whether the landmarks are enough, or the clusters depend on which samples were drawn."""

from dataclasses import replace

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.partitions import adjusted_rand
from solver.graph.catalogue import approximations_for
from solver.graph.cuts import AffinityGraph
from solver.graph.geometry import geometry_of
from solver.graph.landmarks import vote
from solver.graph.nodes import Nodes
from solver.machine.threads import in_parallel

_WIDENING = 4
_SAME_CLUSTERS = 0.97
# A short basis has room for a Z with so many directions a cluster.
_WIDTH_PER_CLUSTER = 6


def nodes_for(n_clusters: int, nodes: Nodes, *, may_widen: bool) -> Nodes:
    """It ignores mu and the graphs' scores, so that the resolved options get these nodes."""
    width = _WIDTH_PER_CLUSTER * n_clusters
    nodes = nodes.in_basis_of(width)
    if len(nodes.rows) == nodes.n_landmarks or not may_widen:
        return nodes

    def widen() -> Nodes | None:
        if _are_enough(nodes, n_clusters):
            return None
        wider = Nodes.draw(nodes.prepared, _WIDENING * nodes.limit, nodes.seed, nodes.noise_points)
        return replace(wider, width=width, is_widened=True)

    return nodes.remember(("wider", n_clusters), widen) or nodes


def _are_enough(nodes: Nodes, k: int) -> bool:
    """Return whether two halves of the nodes give the same clusters. Flat ones need few nodes."""
    if k == 1 or 2 * k > len(nodes.rows):
        return k == 1
    approximations = approximations_for(nodes, k, "knn")
    points = approximations[len(approximations) // 2].points
    halves = np.array_split(np.random.default_rng(nodes.seed).permutation(len(nodes.rows)), 2)

    def labels_of(rows: Array) -> Array:
        return AffinityGraph("knn", points[rows], len(rows), nodes.seed).cut(k).labels

    first, second = in_parallel(labels_of, halves)
    voted = second[vote(points[halves[0]], points[halves[1]].rows, second)[0]]
    return adjusted_rand(first, voted) >= _SAME_CLUSTERS or geometry_of(nodes).is_flat
