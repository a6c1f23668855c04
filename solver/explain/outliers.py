"""How far each sample lies from its cluster."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.algebra.linalg import Array, row_dots
from solver.algebra.partitions import groups
from solver.algebra.rows import Rows
from solver.algebra.scatter import inverse_root, left_out
from solver.algebra.sparse import Matrix, is_sparse
from solver.graph.nodes import Nodes
from solver.machine.memory import MAX_EXACT_SAMPLES, most_copied
from solver.machine.threads import in_parallel
from solver.prepare.scaling import Scaling

# Members with equal noise score well within this factor of their median.
_OUTLIER_FACTOR = 3.0
# A larger cluster is scored in parts, each spread evenly over it. The cost of a part with few
# features is linear, and otherwise cubic.
_FEW_FEATURES, _PART_WITH_FEW, _PART = 500, 10_000, 600


def noise_level(nodes: Nodes, n_clusters: int) -> float:
    """Return a variance for each direction, from those beyond the strongest four a cluster."""
    nodes, span = nodes.part(MAX_EXACT_SAMPLES), nodes.basis.span
    weak = nodes.energy[min(4 * n_clusters, span // 2) :].sum() + nodes.outside.mean()
    return max(1e-10, 4 * float(weak) / span)


def outlier_scores(X: Matrix, rows: Array, scaling: Scaling, noise: float) -> Array:
    """Return the share of each unit sample that the rest of its cluster cannot explain."""
    scores = np.empty(len(rows))
    for first in range(parts := _n_parts(X, rows)):
        members = X[rows[first::parts]]
        found = _scores(scaling.directions(members), noise)
        scores[first::parts] = scaling.with_sizes(found, members)
    return scores


def _n_parts(X: Matrix, rows: Array) -> int:
    size = _PART_WITH_FEW if X.shape[1] <= _FEW_FEATURES else _PART
    return -(-len(rows) // (size if is_sparse(X) else min(size, most_copied(X.shape[1]))))


@dataclass(frozen=True)
class ClusterScatters:
    """It scores further members of the clusters, as `outlier_scores` does those that are held.

    A unit sample's product with its cluster's `axes` is as long as the part that it explains. If
    they are square, it is as long as the rest.
    """

    scaling: Scaling
    axes: dict[int, Array]

    @classmethod
    def of(cls, X: Array, labels: Array, scaling: Scaling, noise: float) -> Self:
        """`labels` has that of each row of X, or -1 to leave it out."""

        def axes_of(rows: Array) -> Array:
            members = scaling.directions(X[rows[:: _n_parts(X, rows)]])
            (size, d), ridge = members.shape, noise * members.shape[0]
            if size < d:
                return members.transposed_times(inverse_root(members.gram(), ridge)[0])
            return inverse_root(members[:].T @ members[:], ridge)[0] * ridge**0.5

        clusters = [rows for rows in groups(labels) if len(rows)]
        found = zip(clusters, in_parallel(axes_of, clusters), strict=True)
        return cls(scaling, {int(labels[rows[0]]): axes for rows, axes in found})

    def scores(self, X: Array, labels: Array) -> Array:
        """A sample that is zero, or has the label -1, gets 0."""
        unit, squares = self.scaling.directions(X), np.zeros(len(X))
        for rows in filter(len, groups(labels)):
            along = unit[rows] @ (axes := self.axes[int(labels[rows[0]])])
            share = row_dots(along, along)
            squares[rows] = share if axes.shape[0] == axes.shape[1] else 1 - share
        return self.scaling.with_sizes(np.sqrt(np.clip(squares, 0, 1)) * (unit.lengths > 0), X)


def _scores(members: Rows, noise: float) -> Array:
    (size, d), ridge = members.shape, noise * members.shape[0]
    root = inverse_root(members.gram(), ridge)[0]
    if size > d:
        whitened = members.times(root)
        return np.sqrt(np.clip(ridge * left_out(row_dots(whitened, whitened)), 0, 1))
    return np.sqrt(np.clip(1 / row_dots(root, root) - ridge, 0, 1) * (members.lengths > 0))


def are_empty(labels: Array, scores: Array) -> Array:
    """Mark the samples with no known entry. A noise point has the label -1 too, but scores 1."""
    return (labels < 0) & (scores == 0)


def is_inlier(scores: Array) -> Array:
    """Mark the members of one cluster whose outlier scores are not far above the median."""
    return scores <= _OUTLIER_FACTOR * np.median(scores)
