"""Members of clusters that are too small to get enough landmarks by chance."""

import numpy as np

from solver.algebra.linalg import Array, unit_rows
from solver.algebra.rows import stacked
from solver.algebra.tall import columns
from solver.graph.landmarks import N_NEIGHBOURS
from solver.graph.neighbours import Points, search
from solver.machine.spill import rows_of
from solver.prepare.basis import Basis
from solver.prepare.forms.projection import N_COMPONENTS

# All samples are compared with one landmark in so many, and as many rare ones may be added.
_ONE_IN = 10
# A rare one is this many times further from the landmarks than is usual, and than from its fellows.
_FAR, _CLOSE = 2.5, 2.0


def find_rare(basis: Basis, candidates: Array, landmarks: Array) -> Array:
    """Return the candidates that are far from the landmarks but close to each other.

    An outlier has no such company.
    """
    B, S = columns(basis.B, slice(N_COMPONENTS)), basis.S[:N_COMPONENTS]

    def lines(rows: Array | slice) -> Points:
        return Points(unit_rows(rows_of(B, rows) * (S / S[0])).astype(np.float32), "lines")

    def distance(points: Points, others: Points, *, own: bool = False) -> Array:
        """It is that from the last of the nearest few, so that one or two do not count."""
        return 1 - search(points, others.rows, N_NEIGHBOURS, skip_own=own)[1][:, -1]

    settled = lines(landmarks)
    few = Points(np.ascontiguousarray(settled.rows[::_ONE_IN]), "lines")
    rough = stacked(lambda rows: distance(lines(rows), few), B.shape[:1], len(S) // 4)
    suspects = candidates[np.argsort(-rough[candidates], kind="stable")[: len(landmarks)]]
    points, usual = lines(suspects), np.median(distance(few, settled))
    far, close = distance(points, settled), distance(points, points, own=True)
    rare = np.flatnonzero((far > _FAR * usual + 1e-5) & (far > _CLOSE * close))
    return suspects[rare[np.argsort((close - far)[rare], kind="stable")][: len(few)]]
