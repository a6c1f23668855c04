"""What a graph says of a partition, from the total weight between each pair of clusters."""

import numpy as np

from solver.base.linalg import Array
from solver.base.partitions import by_first_appearance
from solver.graph.neighbours import Graph


def links_between(graph: Graph, labels: Array) -> Array:
    count = int(labels.max()) + 1
    pairs = np.repeat(labels * count, np.diff(graph.indptr)) + labels[graph.indices]
    return np.bincount(pairs, graph.data, count * count).reshape(count, count)


def share_cut(links: Array) -> float:
    """The mean share of a cluster's links that leave it."""
    volumes = links.sum(axis=1)
    return max(0.0, float(np.mean(1 - np.diag(links) / np.where(volumes > 0, volumes, 1))))


def modularity(links: Array) -> float:
    """The share of the links that stay inside clusters, less what chance would keep there."""
    shares = links / (links.sum() or 1)
    return float(np.trace(shares) - (shares.sum(axis=1) ** 2).sum())


def merge_by_links(graph: Graph, pieces: Array, n_clusters: int) -> Array:
    """Join the two pieces that are most strongly linked for their sizes, until few enough."""
    labels = by_first_appearance(pieces)
    links = links_between(graph, labels) + 1e-9
    owners = np.arange(len(links))
    for _ in range(len(links) - n_clusters):
        volumes = np.maximum(links.sum(axis=1), 1e-9)
        strength = np.triu(links / np.outer(volumes, volumes), 1)
        kept, gone = np.unravel_index(strength.argmax(), strength.shape)
        links[kept] += links[gone]
        links[:, kept] += links[:, gone]
        links[gone] = links[:, gone] = 0
        owners[owners == gone] = kept
    return by_first_appearance(owners[labels])
