"""From the landmarks' labels to every sample's."""

import numpy as np

from solver.base.linalg import Array, row_blocks
from solver.base.partitions import by_first_appearance
from solver.base.sparse import entries
from solver.base.threads import in_parallel
from solver.choose.search import Choice
from solver.graph.affinity import embed
from solver.graph.landmarks import agreement, vote
from solver.graph.neighbours import Points
from solver.graph.placement import Placement

_LEAST_WIDTH = 200


def label_every_sample(
    choice: Choice, placement: Placement, landmarks: Points
) -> tuple[Array, Array]:
    """And the confidence in each label."""
    nodes, prepared = choice.nodes, choice.nodes.prepared
    X, n = prepared.X, prepared.X.shape[0]
    labels, confidence = np.zeros(n, np.intp), np.zeros(n)
    if choice.winner is None:
        return labels, confidence
    labels[nodes.landmarks] = choice.labels
    confidence[nodes.landmarks] = agreement(landmarks, choice.labels)
    others = np.delete(np.arange(n), nodes.landmarks)

    def label(block: slice) -> None:
        rows, z = others[block], choice.solution
        points = placement.place(prepared.scaling, X[rows]) if placement.view else embed(z, rows)
        labels[rows], confidence[rows] = vote(points, landmarks.rows, choice.labels)

    in_parallel(label, row_blocks(len(others), max(_LEAST_WIDTH, entries(X).size // n)))
    confidence[prepared.samples.lengths == 0] = 0
    originals = prepared.mended.originals
    return by_first_appearance(labels[originals]), confidence[originals]
