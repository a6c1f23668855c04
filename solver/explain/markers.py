"""The features that set each cluster apart from the rest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import scipy.sparse

from ladmap._schema.results import Marker
from solver.algebra.linalg import Array, row_blocks, safe_scale
from solver.algebra.sparse import Matrix, dense, entries, is_sparse, with_entries
from solver.prepare.forms.counts import logarithms, usual_depth
from solver.table.metadata import Metadata

_MOST = 10
# A smaller difference, or one of under so many standard errors, marks nothing.
_LEAST_EFFECT, _BEYOND_CHANCE = 0.2, 2.0


@dataclass(frozen=True)
class GivenFeatures:
    """The matrix as the user gave it. Each of its `parts` comes with the sample in each row.

    If the features `are_words`, none marks a cluster by its absence.
    """

    parts: Callable[[], Iterator[tuple[Matrix, Array]]]
    metadata: Metadata
    are_words: bool = False

    def effects(self, labels: Array, *, are_counts: bool) -> tuple[Array, Array]:
        """Return each cluster's effects, and how many standard errors an effect of 1 would be.

        Counts are compared at equal depth, and as logarithms.
        """
        sizes, sums, squares = self._totals(labels, int(labels.max()) + 1, are_counts)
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
            real = (strengths * precisions > _BEYOND_CHANCE) & (
                (effects > 0) | (not self.are_words)
            )
            found = np.flatnonzero(real & (strengths > _LEAST_EFFECT))
            # Of a category with two values, the one that the cluster has comes first.
            best = found[np.lexsort((effects[found] < 0, -strengths[found]))[:_MOST]]
            return [
                Marker(name=self.name(i), effect=round(float(effects[i]), 3)) for i in best.tolist()
            ]

        return [*map(of, *self.effects(labels, are_counts=are_counts))]

    def _totals(self, labels: Array, k: int, are_counts: bool) -> tuple[Array, Array, Array]:
        """Return each cluster's count and sum of known entries, and the sum of all squares."""
        parts = self.parts()
        first, own_samples = next(parts)
        d, scale = first.shape[1], safe_scale(entries(first))
        depth = usual_depth(first) if are_counts else 0
        # A large offset would cancel in the squares.
        origin = 0 if depth or is_sparse(first) else np.nan_to_num(first[0]) / scale
        sizes = np.bincount(labels[labels >= 0], minlength=k)[:, None].astype(float)
        sums, squares = np.zeros((k, d)), np.zeros(d)
        blocks = (
            (X[rows], labels[samples[rows]])
            for X, samples in chain([(first, own_samples)], parts)
            for rows in row_blocks(len(samples), entries(X).size // len(samples), max(2**19, k * d))
        )
        for block, own in blocks:
            block = logarithms(block, depth)[0] if depth else block / scale
            inside = np.flatnonzero(own >= 0)
            members = scipy.sparse.csr_array(
                (np.ones(len(inside)), (own[inside], inside)), (k, len(own))
            )
            if not is_sparse(block):
                block -= origin
                if np.isnan(block.min()):
                    sizes = sizes - members @ np.isnan(block)
                    np.nan_to_num(block, copy=False)
            sums += dense(members @ block)
            squared = with_entries(block, block.data**2) if is_sparse(block) else block * block
            squares += (own >= 0) @ squared
        return sizes, sums, squares

    def name(self, feature: int) -> str:
        if self.metadata.feature_names:
            return self.metadata.feature_names[feature]
        for view in self.metadata.views:
            if feature < view.n_features:
                return f"{view.name}[{feature}]"
            feature -= view.n_features
        return f"#{feature}"
