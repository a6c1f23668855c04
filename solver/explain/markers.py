"""The features that set each cluster apart from the rest."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
import scipy.sparse

from ladmap._schema.results import Marker
from solver.algebra.linalg import Array, row_blocks, safe_scale
from solver.algebra.sparse import Matrix, dense, entries, in_best_form, is_sparse, with_entries
from solver.dataset import Dataset
from solver.machine.memory import is_tall
from solver.prepare.forms.counts import logarithms, usual_depth
from solver.prepare.recoding import Recoding
from solver.streams.parts import LONG_BLOCK_ENTRIES, plus, summed

_MOST = 10
# A smaller difference, or one of under so many standard errors, marks nothing.
_LEAST_EFFECT, _BEYOND_CHANCE = 0.2, 2.0


@dataclass(frozen=True)
class GivenFeatures:
    """The matrix as the user gave it, but for the codes that the `recoding` takes as missing."""

    dataset: Dataset
    recoding: Recoding

    def effects(self, labels: Array, *, are_counts: bool) -> tuple[Array, Array]:
        """Return each cluster's effects, and how many standard errors an effect of 1 would be.

        Counts are compared at equal depth, and as logarithms.
        """
        sizes, sums, squares = self._totals(labels, are_counts)
        n, total = np.maximum(sizes.sum(axis=0), 1), sums.sum(axis=0)
        spreads = np.sqrt(np.maximum(squares / n - (total / n) ** 2, 0))
        spreads[spreads**2 <= 1e-12 * squares / n] = np.inf
        effects = (
            sums / np.maximum(sizes, 1) - (total - sums) / np.maximum(n - sizes, 1)
        ) / spreads
        precisions = np.sqrt(sizes * (n - sizes) / n)
        return effects * (precisions > 0), precisions

    def markers(self, labels: Array, *, are_counts: bool) -> list[list[Marker]]:
        def of(effects: Array, precisions: Array) -> list[Marker]:
            strengths = np.abs(effects).round(9)
            real = strengths * precisions > _BEYOND_CHANCE
            if self.dataset.has_texts:  # No word marks a cluster by its absence.
                real &= effects > 0
            found = np.flatnonzero(real & (strengths > _LEAST_EFFECT))
            # Of a category with two values, the one that the cluster has comes first.
            best = found[np.lexsort((effects[found] < 0, -strengths[found]))[:_MOST]]
            return [
                Marker(name=self.name(i), effect=round(float(effects[i]), 3)) for i in best.tolist()
            ]

        return [*map(of, *self.effects(labels, are_counts=are_counts))]

    def _totals(self, labels: Array, are_counts: bool) -> tuple[Array, ...]:
        """A tall matrix takes a pass, and any other is read at once."""
        dataset, matrix = self.dataset, self.dataset.matrix
        if dataset.n_stored is None and is_tall(dataset.n_samples, dataset.n_features):
            first = matrix.by_rows.some(0, LONG_BLOCK_ENTRIES // dataset.n_features)
            return summed(_Totals.of(first, labels, self.recoding, are_counts), matrix.by_rows)
        X, places = matrix.rows()
        if dataset.has_texts:  # A word marks a cluster by being there, however often.
            X = (X > 0).astype(float)
        X, labels = in_best_form(X), labels[np.argsort(places)]
        totals, n = _Totals.of(X, labels, self.recoding, are_counts), len(labels)
        blocks = row_blocks(n, entries(X).size // n, max(2**19, totals.n_clusters * X.shape[1]))
        return reduce(plus, (totals(rows, X[rows]) for rows in blocks))

    def name(self, feature: int) -> str:
        if names := self.dataset.feature_names:
            return names[feature]
        for view in self.dataset.reading.views:
            if feature < view.n_features:
                return f"{view.name}[{feature}]"
            feature -= view.n_features
        return f"#{feature}"


@dataclass(frozen=True)
class _Totals:
    """It gives each cluster's count and sum of a block's known entries, and all their squares.

    Counts have a `depth`. Other entries are taken over `scale`, and from `origin`.
    """

    labels: Array
    n_clusters: int
    recoding: Recoding
    scale: float
    depth: float
    origin: Array | float

    @classmethod
    def of(cls, some: Matrix, labels: Array, recoding: Recoding, are_counts: bool) -> Self:
        some = recoding.without_codes(some)
        scale, depth = safe_scale(entries(some)), usual_depth(some) if are_counts else 0
        # A large offset would cancel in the squares.
        origin = 0 if depth or is_sparse(some) else np.nan_to_num(some[0]) / scale
        return cls(labels, int(labels.max()) + 1, recoding, scale, depth, origin)

    def __call__(self, samples: slice, block: Matrix) -> tuple[Array, Array, Array]:
        block, labels = self.recoding.without_codes(block), self.labels[samples]
        block = logarithms(block, self.depth)[0] if self.depth else block / self.scale
        inside = np.flatnonzero(labels >= 0)
        members = scipy.sparse.csr_array(
            (np.ones(len(inside)), (labels[inside], inside)), (self.n_clusters, len(labels))
        )
        sizes = members.sum(axis=1)[:, None]
        if not is_sparse(block):
            block -= self.origin
            if np.isnan(block.min()):
                sizes = sizes - members @ np.isnan(block)
                np.nan_to_num(block, copy=False)
        squared = with_entries(block, block.data**2) if is_sparse(block) else block * block
        return sizes, dense(members @ block), (labels >= 0) @ squared
