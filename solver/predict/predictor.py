"""Assigning new samples to the clusters, with no new solve."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.algebra.linalg import Array, row_blocks
from solver.algebra.partitions import groups
from solver.algebra.sparse import Matrix, entries, is_sparse
from solver.explain.subspaces import Subspace, distances_from
from solver.graph.voting import vote
from solver.machine.threads import in_parallel
from solver.predict.novelty import Novelty
from solver.predict.transform import Transform
from solver.streams.parts import LONG_BLOCK_ENTRIES


class Assignment(NamedTuple):
    """`residuals` are distances from the subspaces. `nearest` is a fitted sample, or -1."""

    labels: Array
    residuals: Array
    novelty: Array
    nearest: Array


@dataclass(frozen=True)
class Predictor:
    """A sample goes to the nearest subspace if `by_distance`, and else to its nearest landmarks."""

    transform: Transform
    subspaces: list[Subspace]
    landmark_labels: Array
    by_distance: bool

    def predict(self, X: Matrix, novelty: Novelty | None = None) -> Assignment:
        """Only known entries count. A sample with none gets the label -1, and is wholly novel."""
        n, width = X.shape
        found = Assignment(np.full(n, -1), np.zeros(n), np.ones(n), np.full(n, -1))
        if self.transform.stays_sparse(X):
            width = max(100, X.nnz // n)

        def assign(block: slice) -> None:
            part, rows = self.transform.as_clustered(X[block]), np.arange(n)[block]
            if not is_sparse(part):
                is_known = ~np.isnan(part).all(axis=1)
                part, rows = part[is_known], rows[is_known]
            if not len(rows):
                return
            found.labels[rows] = labels = self._assign(part)
            found.residuals[rows] = self._residuals(part, labels)
            if novelty:
                found.novelty[rows], found.nearest[rows] = novelty(self.transform.filled(part))

        in_parallel(assign, row_blocks(n, width, LONG_BLOCK_ENTRIES))
        return found

    def distances(self, X: Matrix) -> Array:
        """Return the distance from each sample to each subspace, over its known entries."""
        return distances_from(self.subspaces, self.transform.as_clustered(X))

    def _assign(self, X: Matrix) -> Array:
        transform, labels = self.transform, self.landmark_labels
        cannot_impute = not transform.factors and np.isnan(entries(X)).any()
        if self.by_distance or len(self.subspaces) == 1 or cannot_impute:
            return distances_from(self.subspaces, X).argmin(axis=1)
        points = transform.place(transform.imputed(X))
        return labels[vote(points, transform.landmarks, labels)[0]]

    def _residuals(self, X: Matrix, labels: Array) -> Array:
        residuals = np.empty(X.shape[0])
        for rows in groups(labels):
            residuals[rows] = self.subspaces[labels[rows[0]]].distances(X[rows])
        return residuals
