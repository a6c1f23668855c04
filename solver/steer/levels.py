"""Levels around clusters that the user has shaped. None parts a class, or joins two."""

import numpy as np
import scipy.sparse

from ladmap._schema.results import Level
from solver.algebra.linalg import Array
from solver.algebra.partitions import by_first_appearance, overlaps
from solver.choose.levels import levels_around
from solver.graph.links import modularity
from solver.steer.grouping import Grouping
from solver.steer.network import Network


def levels_of(grouping: Grouping, network: Network) -> tuple[list[Level], Array]:
    """Each cluster gets an anchor, for its known and assigned samples, and those with no node."""
    labels, known = grouping.clusters.labels, np.array([*grouping.known, *grouping.pinned], np.intp)
    n, k, own = len(network.nodes), len(grouping.clusters.names), labels[network.nodes]
    agrees = own[network.neighbours] == labels[:, None]
    donors = network.neighbours[np.arange(len(labels)), agrees.argmax(axis=1)].astype(np.intp)
    held, anchored = donors.copy(), np.union1d(known, np.flatnonzero(~agrees.any(axis=1)))
    donors[anchored] = n + labels[anchored]
    ties = np.zeros((k, n), np.float32)
    np.add.at(ties, (labels[known], held[known]), 1e-3)
    ties += 1e-9 * (own == np.arange(k)[:, None])
    links, ties = network.links(grouping.weights), scipy.sparse.csr_array(ties)
    graph = scipy.sparse.block_array([[links, ties.T], [ties, None]], format="csr")

    detail = network.links(np.full(len(network.graphs), 1 / len(network.graphs)))
    detail.resize(graph.shape)
    clusters, apart = np.r_[own, np.arange(k)], np.unique(labels[known]).tolist()
    partitions = levels_around(clusters, graph, apart, detail)
    for earlier in reversed(grouping.earlier):
        kept = _as_before(earlier.clusters.labels, clusters, held[known], apart)
        partitions = [x for x in partitions if _are_nested(x, kept)] + [kept]
    found: dict[int, tuple[Level, Array]] = {}
    for partition in sorted(partitions, key=lambda each: len(np.unique(each))):
        each = by_first_appearance(np.where(labels < 0, -1, partition[donors]))
        count = int(each.max()) + 1
        score = modularity(links, each[network.nodes])
        found[count] = Level(n_clusters=count, score=score, chosen=count == k), each
    levels, columns = zip(*found.values(), strict=True)
    return list(levels), np.column_stack(columns)


def _as_before(earlier: Array, clusters: Array, seeds: Array, apart: list[int]) -> Array:
    """Return a level that the user has left, as nearly as it nests with today's clusters.

    `earlier` labels the nodes, and `clusters` labels those and then the anchors. The nodes `seeds`
    are nearest to the known samples, and the clusters `apart` hold those.
    """
    n, k = len(earlier), int(clusters.max()) + 1
    shared = np.zeros((k, count := int(earlier.max()) + 1))
    np.add.at(shared, (clusters[:n], earlier), 1)
    if count <= k:
        joined, taken = shared.argmax(axis=1), set()
        for label in sorted(apart, key=lambda x: -shared[x].max()):
            joined[label] = count + label if joined[label] in taken else joined[label]
            taken.add(joined[label])
        return by_first_appearance(joined[clusters])
    homes = shared.argmax(axis=0)
    np.add.at(shared, (clusters[seeds], earlier[seeds]), n)
    own = shared * (homes == np.arange(k)[:, None])
    main = np.where(own.any(axis=1), own.argmax(axis=1), count + np.arange(k))
    parts = np.where(homes[earlier] == clusters[:n], earlier, main[clusters[:n]])
    return by_first_appearance(np.r_[parts, main])


def _are_nested(first: Array, second: Array) -> bool:
    shared = overlaps(first, second) > 0
    return bool(shared.sum(axis=0).max() == 1 or shared.sum(axis=1).max() == 1)
