"""The features that set each cluster apart from the rest."""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse

from ladmap._schema.results import Marker
from solver.algebra.linalg import Array, row_blocks, safe_scale
from solver.algebra.sparse import Matrix, dense, entries, in_best_form, is_sparse, with_entries
from solver.dataset import Dataset
from solver.explain import phrases
from solver.machine.memory import is_tall
from solver.machine.threads import cached
from solver.prepare.forms.counts import logarithms, usual_depth
from solver.prepare.recoding import Recoding
from solver.streams.parts import LONG_BLOCK_ENTRIES, plus, summed
from solver.table.metadata import EncodedColumn
from solver.table.words import is_telling

_MOST = 10
# A smaller difference, or one of under so many standard errors, marks nothing.
_LEAST_EFFECT, _BEYOND_CHANCE = 0.2, 2.0
# In any language, a word that only holds sentences together is not so much commoner in a cluster.
_COMMONER = 2


class Contrasts(NamedTuple):
    """Each is clusters x features. An effect of 1 would be `precisions` standard errors."""

    effects: Array
    precisions: Array
    means: Array
    rests: Array


@dataclass(frozen=True)
class GivenFeatures:
    """The matrix as the user gave it, but for the codes that the `recoding` takes as missing."""

    dataset: Dataset
    recoding: Recoding

    def contrasts(self, labels: Array, *, are_counts: bool) -> Contrasts:
        """Compare each cluster with the rest. Counts get their effects at equal depth, as logs."""
        totals, (sizes, sums, squares, given) = self._totals(labels, are_counts)
        n, total = np.maximum(sizes.sum(axis=0), 1), sums.sum(axis=0)

        def inside_and_outside(parts: Array) -> tuple[Array, Array]:
            others = parts.sum(axis=0) - parts
            return parts / np.maximum(sizes, 1), others / np.maximum(n - sizes, 1)

        spreads = np.sqrt(np.maximum(squares / n - (total / n) ** 2, 0))
        spreads[spreads**2 <= 1e-12 * squares / n] = np.inf
        effects = np.subtract(*inside_and_outside(sums)) / spreads
        precisions = np.sqrt(sizes * (n - sizes) / n)
        means, rests = ((x + totals.origin) * totals.scale for x in inside_and_outside(given))
        return Contrasts(effects * (precisions > 0), precisions, means, rests)

    def markers(self, labels: Array, *, are_counts: bool) -> list[list[Marker]]:
        def of(effects: Array, precisions: Array, means: Array, rests: Array) -> list[Marker]:
            strengths = np.abs(effects).round(9)
            real = strengths * precisions > _BEYOND_CHANCE
            if self.dataset.has_texts:
                real &= (means > _COMMONER * rests) & self._are_telling
            found = np.flatnonzero(real & (strengths > _LEAST_EFFECT))
            # Of a category with two values, the one that the cluster has comes first.
            best = found[np.lexsort((effects[found] < 0, -strengths[found]))[:_MOST]]
            return [self._marker(i, effects[i], means[i], rests[i]) for i in best.tolist()]

        return [*map(of, *self.contrasts(labels, are_counts=are_counts))]

    def _marker(self, feature: int, effect: float, mean: float, rest: float) -> Marker:
        # The last digits are rounding, which would leave a share just short of 1.
        mean, rest = (float(f"{x:.12g}") for x in (mean, rest))
        name = self.name(feature)
        if self.dataset.has_texts:
            phrase = phrases.of_word(name, mean, rest)
        elif feature in self._categories:
            mean, rest = round(abs(mean), 12), round(abs(rest), 12)
            phrase = phrases.of_category(*self._categories[feature], mean, rest)
        else:
            phrase = phrases.of_number(name, mean, rest)
        return Marker(name=name, effect=round(effect, 3), mean=mean, rest=rest, phrase=phrase)

    @cached
    def _are_telling(self) -> Array:
        return np.array([*map(is_telling, self.dataset.feature_names or ())])

    @cached
    def _categories(self) -> dict[int, tuple[EncodedColumn, str]]:
        return {
            features.start + place: (column, value)
            for column, features in self.dataset.metadata().used_columns()
            for place, value in enumerate(column.categories)
        }

    def _totals(self, labels: Array, are_counts: bool) -> tuple["_Totals", tuple[Array, ...]]:
        """A tall matrix takes a pass, and any other is read at once."""
        dataset, matrix = self.dataset, self.dataset.matrix
        if dataset.n_stored is None and is_tall(dataset.n_samples, dataset.n_features):
            first = matrix.by_rows.some(0, LONG_BLOCK_ENTRIES // dataset.n_features)
            totals = _Totals.of(first, labels, self.recoding, are_counts)
            return totals, summed(totals, matrix.by_rows)
        X, places = matrix.rows()
        if dataset.has_texts:  # A word marks a cluster by being there, however often.
            X = (X > 0).astype(float)
        X, labels = in_best_form(X), labels[np.argsort(places)]
        totals, n = _Totals.of(X, labels, self.recoding, are_counts), len(labels)
        blocks = row_blocks(n, entries(X).size // n, max(2**19, totals.n_clusters * X.shape[1]))
        return totals, reduce(plus, (totals(rows, X[rows]) for rows in blocks))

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

    Entries are taken over `scale`, and from `origin`. Counts have a `depth`, and are taken as
    logarithms, so their plain sums come last.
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

    def __call__(self, samples: slice, block: Matrix) -> tuple[Array, ...]:
        block, labels = self.recoding.without_codes(block), self.labels[samples]
        inside = np.flatnonzero(labels >= 0)
        members = scipy.sparse.csr_array(
            (np.ones(len(inside)), (labels[inside], inside)), (self.n_clusters, len(labels))
        )
        sizes, sums, squared = self._summed(members, block / self.scale)
        given = sums
        if self.depth:
            sizes, sums, squared = self._summed(members, logarithms(block, self.depth)[0])
        return sizes, sums, (labels >= 0) @ squared, given

    def _summed(self, members: Matrix, block: Matrix) -> tuple[Array, Array, Matrix]:
        sizes = members.sum(axis=1)[:, None]
        if is_sparse(block):
            return sizes, dense(members @ block), with_entries(block, block.data**2)
        block -= self.origin
        if np.isnan(block.min()):
            sizes = sizes - members @ np.isnan(block)
            np.nan_to_num(block, copy=False)
        return sizes, members @ block, block * block
