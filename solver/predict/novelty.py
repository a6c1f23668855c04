"""How unusual a new sample is, as the share of the fitted samples that are less so.

A sample's strangeness is its mean cosine distance from its nearest fitted samples, over the square
root of what is usual around those. Each fitted sample leaves itself out, and so is scored just as a
new one will be.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.algebra.linalg import Array, row_blocks, unit_rows
from solver.algebra.rows import as_rows
from solver.algebra.sparse import Matrix, dense, is_sparse
from solver.graph.index import Index
from solver.graph.neighbours import Points
from solver.machine.memory import MAX_EXACT_SAMPLES
from solver.machine.threads import cached
from solver.prepare.scaling import Scaling

# A sample with a higher novelty is a noise point, if the job allows those.
NOVEL = 0.95
_NEAREST, _AROUND = 3, 10
_PER_CLUSTER, _MOST_ENTRIES, _FEWEST_SAMPLES = 40, 2**24, 500
# Cosine distances under this are rounding.
_CLOSE = 1e-5


def reference_size(n_features: int, n_clusters: int, *, are_sparse: bool) -> int:
    """Return how many of the fitted samples new ones are compared with."""
    affordable = max(_FEWEST_SAMPLES, _MOST_ENTRIES // n_features)
    wanted = max(MAX_EXACT_SAMPLES, _PER_CLUSTER * n_clusters)
    return MAX_EXACT_SAMPLES if are_sparse else min(wanted, affordable)


@dataclass(frozen=True)
class Novelty:
    """`rows` are fitted samples at length 1, and cosines are taken around their `centre`.

    `distances` has each one's mean distance from its nearest, and `strangeness` is sorted.
    Many rows have an `index`.
    """

    scaling: Scaling
    rows: Matrix
    centre: Array
    distances: Array
    strangeness: Array
    index: Index | None = None

    @classmethod
    def of(cls, X: Matrix, *, by_length: bool) -> Self:
        """If it goes `by_length`, a sample is not like a multiple of itself."""
        scaling = Scaling.fit(X, normalize=True, affine=by_length and not is_sparse(X))
        rows = scaling.apply(X)
        unit = rows.X if is_sparse(X) else rows[:]
        bare = cls(scaling, unit, unit.mean(axis=0), np.zeros(0), np.zeros(0))
        if X.shape[0] < 2:
            return bare
        if X.shape[0] > MAX_EXACT_SAMPLES:
            bare = replace(bare, index=Index.of(bare._points(unit)))
        neighbours, distances = bare._nearest(unit, skip_own=True)
        strangeness = np.sort(_strangeness(distances, distances[neighbours]))
        return replace(bare, distances=distances, strangeness=strangeness)

    def __call__(self, X: Matrix) -> tuple[Array, Array]:
        """Return each sample's novelty, and the nearest of the fitted ones. X has no NaN."""
        if not len(self.strangeness):
            return np.zeros(X.shape[0]), np.zeros(X.shape[0], np.intp)
        unit = self.unit(X)
        neighbours, distances = self._nearest(unit)
        strangeness = _strangeness(distances, self.distances[neighbours])
        if self.scaling.centre is not None:
            # Far beyond the fitted samples, cosines no longer change. The added feature still does.
            strangeness *= np.maximum(1, self.rows[:, -1].min() / unit[:, -1].clip(1e-12)) ** 2
        share = np.searchsorted(self.strangeness, strangeness) / len(self.strangeness)
        return share, neighbours[:, 0]

    def unit(self, X: Matrix) -> Matrix:
        """Return samples in the form that the `rows` have."""
        rows = self.scaling.apply(X if is_sparse(self.rows) else dense(X))
        return rows.X if is_sparse(rows.X) else rows[:]

    def distances_from(self, unit: Matrix, are_chosen: Array) -> Array:
        """Return each sample's mean distance from the nearest of the rows that `are_chosen`."""
        return replace(self, rows=self.rows[np.flatnonzero(are_chosen)], index=None)._nearest(unit)[
            1
        ]

    def _nearest(self, queries: Matrix, *, skip_own: bool = False) -> tuple[Array, Array]:
        """Return the neighbours, nearest first, and the mean distance from the first few."""
        if index := self.index:
            neighbours, closeness = (
                index.nearest_others(_AROUND, roughly=True)
                if skip_own
                else index.nearest(self._points(queries), _AROUND)
            )
            return neighbours, np.maximum(0.5 - closeness[:, :_NEAREST].mean(axis=1), _CLOSE)
        n, count = self.rows.shape[0], max(1, min(_AROUND, self.rows.shape[0] - 1))
        neighbours, distances = (
            np.empty((queries.shape[0], count), np.intp),
            np.empty(queries.shape[0]),
        )
        (along, lengths), (own, own_lengths) = (
            self._rows_around_centre,
            self._around_centre(queries),
        )
        for block in row_blocks(queries.shape[0], n):
            products = dense(queries[block] @ self.rows.T) - own[block, None] - along
            away = 1 - (products + self.centre @ self.centre) / own_lengths[block, None] / lengths
            if skip_own:
                away[np.arange(len(away)), np.arange(block.start, block.stop)] = np.inf
            near = np.argpartition(away, count - 1, axis=1)[:, :count]
            found = np.take_along_axis(away, near, axis=1)
            neighbours[block] = np.take_along_axis(near, found.argsort(axis=1), axis=1)
            distances[block] = np.sort(found, axis=1)[:, :_NEAREST].mean(axis=1)
        return neighbours, np.maximum(distances, _CLOSE)

    def _points(self, rows: Array) -> Points:
        """Their closeness is their cosine, less a half."""
        return Points(unit_rows(rows - self.centre).astype(np.float32), "distance")

    @cached
    def _rows_around_centre(self) -> tuple[Array, Array]:
        return self._around_centre(self.rows)

    def _around_centre(self, rows: Matrix) -> tuple[Array, Array]:
        """Return each row's product with the centre, and its distance from it."""
        along = rows @ self.centre
        squares = as_rows(rows).lengths ** 2 - 2 * along + self.centre @ self.centre
        return along, np.sqrt(np.maximum(squares, 1e-12))


def _strangeness(distances: Array, around: Array) -> Array:
    return distances / np.sqrt(around.mean(axis=1))
