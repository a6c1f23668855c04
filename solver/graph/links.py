"""What a graph says of a partition, from the total weight between each pair of clusters."""

import numpy as np

from solver.base.linalg import Array
from solver.base.partitions import by_first_appearance
from solver.base.sparse import for_each_entry
from solver.graph.neighbours import Graph


def links_between(graph: Graph, labels: Array) -> Array:
    count = int(labels.max()) + 1
    pairs = for_each_entry(graph, labels * count) + labels[graph.indices]
    return np.bincount(pairs, graph.data, count * count).reshape(count, count)


def share_cut(links: Array) -> float:
    """The mean share of a cluster's links that leave it."""
    volumes = links.sum(axis=1)
    return max(0.0, float(np.mean(1 - np.diag(links) / np.where(volumes > 0, volumes, 1))))


def modularity(links: Array) -> float:
    """The share of the links that stay inside clusters, less what chance would keep there."""
    shares = links / (links.sum() or 1)
    return float(np.trace(shares) - (shares.sum(axis=1) ** 2).sum())


class Edges:
    """A graph that is asked for the modularity of many partitions, and for nothing else."""

    def __init__(self, graph: Graph) -> None:
        starts = for_each_entry(graph, np.arange(graph.shape[0]))
        once, total = starts < graph.indices, float(graph.data.sum(dtype=np.float64)) or 1
        self._ends = starts[once], graph.indices[once].astype(np.intp)
        self._shares = graph.data[once] * (2 / np.float64(total))
        self._degrees = np.bincount(starts, graph.data, graph.shape[0]) / total

    def modularity(self, labels: Array) -> float:
        first, second = map(labels.astype(np.int16).take, self._ends)
        volumes = np.bincount(labels, self._degrees)
        return float(volumes.sum() - self._shares @ (first != second) - volumes @ volumes)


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
