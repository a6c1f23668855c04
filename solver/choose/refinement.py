"""Second thoughts on the winning partition. The judge keeps whichever scores best.

No other candidate is consulted, so that the winner's options alone repeat the result.
"""

from dataclasses import replace

import numpy as np

from solver.base.linalg import Array, descending_eigh, unit_rows
from solver.base.partitions import groups
from solver.choose.candidates import Candidate, cut
from solver.choose.flats import Flats
from solver.choose.judge import Judge, first_best
from solver.graph.links import merge_by_links
from solver.graph.neighbours import Graph, Points, neighbour_graph
from solver.graph.nodes import Nodes
from solver.graph.spectral import partition

_METRIC_COMPONENTS_PER_CLUSTER, _MOST_METRIC_COMPONENTS = 10, 300
# Of the mean variance within clusters. It keeps directions with almost none from taking over.
_METRIC_RIDGE = 0.3


def refine(winner: Candidate, nodes: Nodes, judge: Judge, flats: Flats, seed: int) -> Array:
    labels, witnesses, tried = winner.labels, [winner], [winner.labels]
    k = int(labels.max()) + 1
    if k in (1, len(labels)):
        return labels
    flat = winner.graph is None or flats.is_flat(labels)

    def best_with(proposal: Array) -> Array:
        if len(np.unique(proposal)) == k:
            tried.append(proposal)
        scores = [judge.fit(t) if flat else judge.by_neighbours(t, witnesses) for t in tried]
        return tried[first_best(scores)]

    if not flat:
        # A spectral cut likes to split a long cluster. Finer pieces can be joined up again.
        pieces = partition(winner.spectrum, len(winner.spectrum.values), seed, restarts=0)
        labels = best_with(merge_by_links(winner.graph, pieces, k))
        graph = _graph_in_learned_metric(nodes, labels)
        spectrum, relearned = cut(graph, k, seed)
        witnesses.append(replace(winner, graph=graph, spectrum=spectrum))
        labels = best_with(relearned)
    return best_with(flats.reassign(labels))


def _graph_in_learned_metric(nodes: Nodes, labels: Array) -> Graph:
    """Directions in which the clusters vary within themselves, such as lighting, count less."""
    count = min(_METRIC_COMPONENTS_PER_CLUSTER * (int(labels.max()) + 2), _MOST_METRIC_COMPONENTS)
    points = nodes.of_directions(count).weighted(count, 1)
    within = np.vstack([points[rows] - points[rows].mean(axis=0) for rows in groups(labels)])
    squares, axes = descending_eigh(within.T @ within)
    metric = axes / np.sqrt(np.abs(squares) + _METRIC_RIDGE * squares.mean() + 1e-12)
    rows = unit_rows(points @ metric).astype(np.float32)
    return neighbour_graph(Points(rows, "distance"), len(labels))
