"""From the landmarks' labels to every sample's."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.algebra.linalg import Array, row_blocks
from solver.algebra.sparse import entries
from solver.graph.affinity import as_lines
from solver.graph.catalogue import approximate_projection
from solver.graph.cuts import AffinityGraph, Origin
from solver.graph.index import Index
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.graph.placement import Placement
from solver.graph.voting import N_NEIGHBOURS, agreement, majority, nearest_landmarks
from solver.machine.threads import in_parallel
from solver.models import Model, Solution
from solver.streams.parts import LONG_BLOCK_ENTRIES

_LEAST_WIDTH = 200


class LabelTransfer(NamedTuple):
    """Each sample's nearest landmarks, the one whose labels it takes, and that label's share."""

    neighbours: Array
    donors: Array
    confidence: Array

    @classmethod
    def from_one_node(cls, n: int) -> "LabelTransfer":
        return cls(np.zeros((n, 1), np.int32), np.zeros(n, np.intp), np.zeros(n))

    @classmethod
    def by_vote(cls, points: Points, landmarks: Index, labels: Array) -> "LabelTransfer":
        neighbours, weights = nearest_landmarks(points, landmarks)
        return cls(neighbours, *majority(neighbours, weights, labels))


@dataclass(frozen=True)
class Space:
    """Where samples meet the landmarks: that of the best graph, or else the solved Z.

    `locate` gives the points of rows of the prepared matrix.
    """

    nodes: Nodes
    locate: Callable[[Array], Points]
    placement: Placement
    landmarks: Index

    @classmethod
    def of(
        cls, nodes: Nodes, model: Model, solution: Solution, graph: AffinityGraph | None
    ) -> "Space":
        """A sparse Z places no new sample, so its graph has the space of the cosines."""
        source, _, rank = graph.origin if graph else Origin("solved")
        if graph and source == "samples":
            return cls._placed(nodes, Placement.in_embedding(graph.affinity, nodes), graph)
        if graph and source == "approximate" and rank:
            return cls._placed(nodes, Placement(approximate_projection(nodes, rank)), graph)
        if model.has_embedding:
            placement = Placement(model.projection(solution, nodes.samples))
            return cls._located(
                nodes, lambda x: as_lines(model.embedding(solution, x)), placement, graph
            )
        if graph:
            return cls.in_embedding(nodes, "cosine")
        return cls._placed(nodes, Placement(np.zeros((nodes.samples.shape[1], 0))))

    @classmethod
    def in_embedding(cls, nodes: Nodes, name: str) -> "Space":
        return cls._placed(nodes, Placement.in_embedding(name, nodes))

    @classmethod
    def _placed(
        cls, nodes: Nodes, placement: Placement, graph: AffinityGraph | None = None
    ) -> "Space":
        return cls._located(nodes, partial(placement.place_rows, nodes.prepared), placement, graph)

    @classmethod
    def _located(
        cls,
        nodes: Nodes,
        locate: Callable[[Array], Points],
        placement: Placement,
        graph: AffinityGraph | None,
    ) -> "Space":
        """A large `graph` was made in this very space, and so has its index."""
        index = graph.index if graph and graph.is_large else Index.of(locate(nodes.rows))
        return cls(nodes, locate, placement, index)

    def transfer(self, labels: Array) -> LabelTransfer:
        """Label each row of the prepared matrix. Among few nodes, each is its only neighbour."""
        nodes, prepared = self.nodes, self.nodes.prepared
        X, n, landmarks = prepared.X, prepared.X.shape[0], np.arange(nodes.size)
        neighbours = np.zeros((n, min(N_NEIGHBOURS, nodes.size)), np.int32)
        donors, confidence = np.zeros(n, np.int32), np.zeros(n)
        neighbours[nodes.rows], donors[nodes.rows] = landmarks[:, None], landmarks
        nearest, confidence[nodes.rows] = agreement(self.landmarks, labels)
        if nodes.are_many:
            neighbours[nodes.rows, 1:] = nearest[:, :-1]
        others = np.delete(np.arange(n), nodes.rows)

        def label(block: slice) -> None:
            rows = others[block]
            voted = LabelTransfer.by_vote(self.locate(rows), self.landmarks, labels)
            neighbours[rows], donors[rows], confidence[rows] = voted

        width = max(_LEAST_WIDTH, entries(X).size // n)
        in_parallel(label, row_blocks(len(others), width, LONG_BLOCK_ENTRIES))
        confidence[(prepared.samples.lengths == 0) | nodes.noise_points] = 0
        originals = prepared.repaired.originals
        copies = np.flatnonzero(originals != np.arange(n))
        for each in (neighbours, donors, confidence):
            each[copies] = each[originals[copies]]
        return LabelTransfer(neighbours, donors, confidence)


def labels_of_all_rows(nodes: Nodes, labels: Array) -> Array:
    """Spread the landmarks' labels over the prepared matrix, before any Z has been solved."""
    if nodes.size == len(nodes.noise_points):
        return labels
    return labels[Space.in_embedding(nodes, "cosine").transfer(labels).donors]
