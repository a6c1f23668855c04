"""From the landmarks' labels to every sample's."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.base.linalg import Array, row_blocks
from solver.base.sparse import entries
from solver.base.threads import in_parallel
from solver.graph.affinity import embed
from solver.graph.candidates import Candidate
from solver.graph.landmarks import VOTERS, agreement, elect, voters_of
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.graph.placement import Placement
from solver.lrr.solution import LrrSolution

_LEAST_WIDTH = 200


class Election(NamedTuple):
    """For each sample: its nearest landmarks, the one whose labels it takes, and that's share."""

    voters: Array
    proxies: Array
    confidence: Array

    @classmethod
    def uncontested(cls, n: int) -> "Election":
        return cls(np.zeros((n, 1), np.int32), np.zeros(n, np.intp), np.zeros(n))


@dataclass(frozen=True)
class Space:
    """Where samples meet the landmarks: a view, or else the solved Z."""

    nodes: Nodes
    solution: LrrSolution
    placement: Placement
    landmarks: Points

    @classmethod
    def of(cls, nodes: Nodes, solution: LrrSolution, graph: Candidate | None) -> "Space":
        prepared = nodes.prepared
        if graph is None or graph.mu is not None:
            placement = Placement.in_z(prepared.samples, solution)
            return cls(nodes, solution, placement, embed(solution, nodes.landmarks))
        placement = Placement.in_view(graph.affinity, nodes)
        landmarks = placement.place(prepared.scaling, prepared.X[nodes.landmarks])
        return cls(nodes, solution, placement, landmarks)

    def election(self, labels: Array) -> Election:
        nodes, prepared, placement = self.nodes, self.nodes.prepared, self.placement
        X, n, landmarks = prepared.X, prepared.X.shape[0], np.arange(nodes.n_landmarks)
        voters = np.zeros((n, min(VOTERS, len(landmarks))), np.min_scalar_type(len(landmarks)))
        proxies, confidence = np.zeros(n, np.int32), np.zeros(n)
        voters[nodes.landmarks], proxies[nodes.landmarks] = landmarks[:, None], landmarks
        confidence[nodes.landmarks] = agreement(self.landmarks, labels)
        others = np.delete(np.arange(n), nodes.landmarks)

        def label(block: slice) -> None:
            rows, z = others[block], self.solution
            points = (
                placement.place(prepared.scaling, X[rows]) if placement.view else embed(z, rows)
            )
            voters[rows], weights = voters_of(points, self.landmarks.rows)
            proxies[rows], confidence[rows] = elect(voters[rows], weights, labels)

        in_parallel(label, row_blocks(len(others), max(_LEAST_WIDTH, entries(X).size // n)))
        confidence[(prepared.samples.lengths == 0) | nodes.strays] = 0
        originals = prepared.mended.originals
        copies = np.flatnonzero(originals != np.arange(n))
        for each in (voters, proxies, confidence):
            each[copies] = each[originals[copies]]
        return Election(voters, proxies, confidence)
