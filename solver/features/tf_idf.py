"""Texts by their own words: tf-idf, cut to its leading directions as in latent semantic analysis.

Each word counts through its pieces of four letters, so that "transfer" is like "transferred". That
needs no stemmer and no list of stop words, and so works alike in every language.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array, row_norms
from solver.algebra.rows import SparseRows
from solver.algebra.sparse import Matrix, as_csr, with_entries
from solver.features.reduction import N_DIRECTIONS, leading_axes
from solver.prepare.forms.step import Step

_PIECE = 4
# A long word has many pieces, which would outweigh the rest of a short text.
_DISCOUNT = 0.25
_FITTED_TEXTS = 20_000
# A text that keeps less of its length shares nothing with the others.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class TfIdf(Step):
    """`vectors` has each word's place along the directions, and `weights` its whole length."""

    vectors: Array
    weights: Array

    @classmethod
    def fit(cls, counts: Matrix, words: Sequence[str]) -> Self:
        pieces, frequencies = _pieces(words), _frequencies(counts[:_FITTED_TEXTS])
        uses = np.bincount((frequencies @ pieces).indices, minlength=pieces.shape[1])
        idf = np.log((frequencies.shape[0] + 1) / np.maximum(uses, 1))
        pieces = with_entries(pieces, pieces.data * idf[pieces.indices])
        # A piece that only one text has says nothing of which texts are alike.
        shared = pieces[:, uses > 1] if (uses > 1).any() else pieces
        rows = SparseRows(as_csr(frequencies @ shared))
        axes = leading_axes(rows.scaled(1 / np.where(rows.lengths, rows.lengths, 1)), N_DIRECTIONS)
        vectors = shared @ axes if axes.size else np.zeros((len(words), 1))
        return cls(vectors.astype(np.float32), SparseRows(pieces).lengths.astype(np.float32))

    def apply(self, X: Matrix) -> Array:
        """Return rows of length 1. A text with no known word is a row of NaN."""
        frequencies = _frequencies(X).astype(np.float32)
        features = (frequencies @ self.vectors).astype(np.float64)
        lengths, whole = row_norms(features), np.sqrt(frequencies.power(2) @ self.weights**2)
        features /= np.where(lengths > _NEGLIGIBLE * whole, lengths, np.inf)[:, None]
        features[np.diff(frequencies.indptr) == 0] = np.nan
        return features


def _frequencies(counts: Matrix) -> Matrix:
    counts = as_csr(scipy.sparse.csr_array(counts))
    return with_entries(counts, 1 + np.log(counts.data))


def _pieces(words: Sequence[str]) -> Matrix:
    """Return the matrix from words to their pieces. Spaces mark a word's beginning and its end."""
    places: dict[str, int] = {}
    rows = [
        [
            places.setdefault(f" {word} "[x : x + _PIECE], len(places))
            for x in range(max(1, len(word) + 3 - _PIECE))
        ]
        for word in words
    ]
    sizes = np.array([*map(len, rows)])
    parts = np.repeat(sizes**-_DISCOUNT, sizes), np.concatenate(rows), np.r_[0, np.cumsum(sizes)]
    return as_csr(scipy.sparse.csr_array(parts, (len(words), len(places))))
