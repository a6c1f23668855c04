"""The nodes of a job's network. Many nodes are joined into pieces, so that steering stays quick."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.sparse import for_each_entry
from solver.choose.partition import Partition
from solver.graph.coarsening import contracted
from solver.graph.neighbours import Graph

_PIECES, _PIECES_PER_CLUSTER = 3000, 4


@dataclass(frozen=True)
class Pieces:
    """`of_nodes` has each node's piece, and `heads` has the node that stands for each piece."""

    of_nodes: Array
    heads: Array

    @classmethod
    def of(cls, partition: Partition | None, n_nodes: int) -> Self:
        """No piece crosses a level's clusters. Its head is the node with the most links in it."""
        if partition is None:
            return cls(np.zeros(n_nodes, np.intp), np.zeros(1, np.intp))
        if not (leader := partition.consensus.leader).is_large:
            return cls(np.arange(n_nodes), np.arange(n_nodes))
        count = min(max(_PIECES, _PIECES_PER_CLUSTER * partition.consensus.k), n_nodes)
        pairs = leader.dendrogram.cut(count) * n_nodes + partition.level_labels[:, -1]
        pieces, links = np.unique(pairs, return_inverse=True)[1], leader.links
        rows = for_each_entry(links, np.arange(n_nodes))
        inner = np.bincount(rows, links.data * (pieces[rows] == pieces[links.indices]), n_nodes)
        best_first = np.argsort(-inner, kind="stable")
        return cls(pieces, best_first[np.unique(pieces[best_first], return_index=True)[1]])

    def graph(self, links: Graph) -> Graph:
        """Return the graph among the pieces, in which the mean piece weighs as a node did."""
        if len(self.heads) == len(self.of_nodes):
            return links
        return contracted(links, self.of_nodes) * np.float32(len(self.heads) / len(self.of_nodes))

    def near(self, neighbours: Array) -> Array:
        """Return the pieces of those nodes, in the least room."""
        return self.of_nodes.astype(np.min_scalar_type(len(self.heads)))[neighbours]
