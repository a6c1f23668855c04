"""What a graph says of a partition, from the total weight between each pair of clusters."""

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.sparse import for_each_entry
from solver.graph.neighbours import Graph

# A cut that leaks less than this is clean.
CLEAN_LEAK = 0.01


def links_between(graph: Graph, labels: Array) -> Array:
    count = int(labels.max()) + 1
    pairs = for_each_entry(graph, labels * count) + labels[graph.indices]
    return np.bincount(pairs, graph.data, count * count).reshape(count, count)


def leak(graph: Graph, labels: Array) -> float:
    """The mean share of a cluster's links that leave it."""
    links = links_between(graph, labels)
    return float(np.mean(1 - np.diag(links) / np.maximum(links.sum(axis=1), 1e-30)))


def modularity(graph: Graph, labels: Array) -> float:
    """The share of the links that stay inside clusters, less what chance would keep there."""
    links = links_between(graph, labels)
    shares = links / (links.sum() or 1)
    return float(np.trace(shares) - (shares.sum(axis=1) ** 2).sum())
