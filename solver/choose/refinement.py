"""Second thoughts on a partition, from what it has shown of the clusters."""

import numpy as np

from solver.algebra.linalg import Array, descending_eigh, unit_rows
from solver.choose.consensus import Consensus
from solver.graph.index import Index, neighbour_graph
from solver.graph.k_means import MANY_CLUSTERS, centres_of
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.graph.spectral import cluster_qr, diffusion_map, spectrum_for

_DIRECTIONS_PER_CLUSTER, _MOST_DIRECTIONS = 10, 300
# Of the mean variance within clusters. It keeps directions with almost none from taking over.
_METRIC_RIDGE = 0.3


def relearn(consensus: Consensus, nodes: Nodes) -> Array:
    """Add a graph in which what varies within clusters, such as lighting, counts for less."""
    labels, k = consensus.labels, consensus.k
    count = min(_DIRECTIONS_PER_CLUSTER * (k + 2), _MOST_DIRECTIONS)
    points = nodes.of_directions(count).weighted(1).astype(np.float32)
    within = points - centres_of(points, labels, k)[labels]
    squares, axes = descending_eigh(within.T @ within)
    metric = axes / np.sqrt(np.abs(squares) + _METRIC_RIDGE * squares.mean() + 1e-12)
    learned = Points(unit_rows(points @ metric.astype(np.float32)), "distance")
    spectrum = spectrum_for(neighbour_graph(Index(learned)), k, nodes.seed)
    joined, own = (
        np.hstack([consensus.embedding, diffusion_map(spectrum, k)]),
        cluster_qr(spectrum, k),
    )
    return consensus.cut(joined * 0.5**0.5, [own, labels] if k < MANY_CLUSTERS else [own])
