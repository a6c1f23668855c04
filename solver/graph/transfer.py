"""From the landmarks' labels to every sample's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.algebra.linalg import Array, row_blocks
from solver.algebra.sparse import entries
from solver.graph.affinity import as_lines
from solver.graph.cuts import AffinityGraph
from solver.graph.landmarks import N_NEIGHBOURS, agreement, majority, nearest_landmarks
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.graph.placement import Placement
from solver.machine.threads import in_parallel
from solver.models import Model, Solution

_LEAST_WIDTH = 200


class LabelTransfer(NamedTuple):
    """Each sample's nearest landmarks, the one whose labels it takes, and that label's share."""

    neighbours: Array
    donors: Array
    confidence: Array

    @classmethod
    def from_one_node(cls, n: int) -> "LabelTransfer":
        return cls(np.zeros((n, 1), np.int32), np.zeros(n, np.intp), np.zeros(n))


@dataclass(frozen=True)
class Space:
    """Where samples meet the landmarks: an embedding, or else the solved Z.

    `locate` gives the points of rows of the prepared matrix.
    """

    nodes: Nodes
    locate: Callable[[Array], Points]
    placement: Placement
    landmarks: Points

    @classmethod
    def of(
        cls, nodes: Nodes, model: Model, solution: Solution, graph: AffinityGraph | None
    ) -> "Space":
        """A sparse Z places no new sample, so its graph has the space of the cosines."""
        if graph and graph.origin.source == "samples":
            return cls.in_embedding(nodes, graph.affinity)
        if model.has_embedding:
            return cls._located(
                nodes,
                lambda rows: as_lines(model.embedding(solution, rows)),
                Placement(model.projection(solution, nodes.samples)),
            )
        if graph:
            return cls.in_embedding(nodes, "cosine")
        return cls._placed(nodes, Placement(np.zeros((nodes.samples.shape[1], 0))))

    @classmethod
    def in_embedding(cls, nodes: Nodes, name: str) -> "Space":
        return cls._placed(nodes, Placement.in_embedding(name, nodes))

    @classmethod
    def _placed(cls, nodes: Nodes, placement: Placement) -> "Space":
        X, scaling = nodes.prepared.X, nodes.prepared.scaling
        return cls._located(nodes, lambda rows: placement.place(scaling, X[rows]), placement)

    @classmethod
    def _located(
        cls, nodes: Nodes, locate: Callable[[Array], Points], placement: Placement
    ) -> "Space":
        return cls(nodes, locate, placement, locate(nodes.landmarks))

    def transfer(self, labels: Array) -> LabelTransfer:
        nodes, prepared = self.nodes, self.nodes.prepared
        X, n, landmarks = prepared.X, prepared.X.shape[0], np.arange(nodes.n_landmarks)
        neighbours = np.zeros(
            (n, min(N_NEIGHBOURS, len(landmarks))), np.min_scalar_type(len(landmarks))
        )
        donors, confidence = np.zeros(n, np.int32), np.zeros(n)
        neighbours[nodes.landmarks], donors[nodes.landmarks] = landmarks[:, None], landmarks
        confidence[nodes.landmarks] = agreement(self.landmarks, labels)
        others = np.delete(np.arange(n), nodes.landmarks)

        def label(block: slice) -> None:
            points = self.locate(rows := others[block])
            neighbours[rows], weights = nearest_landmarks(points, self.landmarks.rows)
            donors[rows], confidence[rows] = majority(neighbours[rows], weights, labels)

        in_parallel(label, row_blocks(len(others), max(_LEAST_WIDTH, entries(X).size // n)))
        confidence[(prepared.samples.lengths == 0) | nodes.noise_points] = 0
        originals = prepared.repaired.originals
        copies = np.flatnonzero(originals != np.arange(n))
        for each in (neighbours, donors, confidence):
            each[copies] = each[originals[copies]]
        return LabelTransfer(neighbours, donors, confidence)


def labels_of_all_rows(nodes: Nodes, labels: Array) -> Array:
    """Spread the landmarks' labels over the prepared matrix, before any Z has been solved."""
    if nodes.n_landmarks == len(nodes.noise_points):
        return labels
    return labels[Space.in_embedding(nodes, "cosine").transfer(labels).donors]
