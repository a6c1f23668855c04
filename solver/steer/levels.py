"""Levels around clusters that the user has shaped. None parts a class, or joins two."""

import numpy as np
import scipy.sparse

from ladmap._schema.results import Level
from solver.algebra.linalg import Array
from solver.algebra.partitions import by_first_appearance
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
    found: dict[int, tuple[Level, Array]] = {}
    for partition in levels_around(
        np.r_[own, np.arange(k)], graph, np.unique(labels[known]).tolist(), detail
    ):
        each = by_first_appearance(np.where(labels < 0, -1, partition[donors]))
        count = int(each.max()) + 1
        score = modularity(links, each[network.nodes])
        found[count] = Level(n_clusters=count, score=score, chosen=count == k), each
    levels, columns = zip(*found.values(), strict=True)
    return list(levels), np.column_stack(columns)
