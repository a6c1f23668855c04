"""From the landmarks' labels to every sample's."""

from dataclasses import dataclass

import numpy as np

from solver.base.linalg import Array, row_blocks
from solver.base.sparse import entries
from solver.base.threads import in_parallel
from solver.graph.affinity import embed
from solver.graph.candidates import Candidate
from solver.graph.landmarks import agreement, vote
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.graph.placement import Placement
from solver.lrr.solution import LrrSolution

_LEAST_WIDTH = 200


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

    def proxies(self, labels: Array) -> tuple[Array, Array]:
        """For each sample, the landmark whose labels it takes, and the confidence in that."""
        nodes, prepared = self.nodes, self.nodes.prepared
        X, n = prepared.X, prepared.X.shape[0]
        proxies, confidence = np.zeros(n, np.intp), np.zeros(n)
        proxies[nodes.landmarks] = np.arange(nodes.n_landmarks)
        confidence[nodes.landmarks] = agreement(self.landmarks, labels)
        others, placement = np.delete(np.arange(n), nodes.landmarks), self.placement

        def label(block: slice) -> None:
            rows, z = others[block], self.solution
            points = (
                placement.place(prepared.scaling, X[rows]) if placement.view else embed(z, rows)
            )
            proxies[rows], confidence[rows] = vote(points, self.landmarks.rows, labels)

        in_parallel(label, row_blocks(len(others), max(_LEAST_WIDTH, entries(X).size // n)))
        confidence[(prepared.samples.lengths == 0) | nodes.strays] = 0
        originals = prepared.mended.originals
        return proxies[originals], confidence[originals]
