"""Principal components of a matrix that stays sparse if it is."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.algebra.linalg import Array, safe_scale
from solver.algebra.rows import DenseRows, Rows, SparseRows, as_rows
from solver.algebra.sparse import Matrix, dense, entries, is_sparse
from solver.prepare.forms.step import Step
from solver.prepare.samples import Samples

# Documents need about so many components, however few their topics, and nothing else needs more.
N_COMPONENTS = 100
# Components with under this share of the first's spread are rounding.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Projection(Step):
    """A missing value counts as the feature's `centre`."""

    centre: Array
    axes: Array

    @classmethod
    def fit(cls, X: Matrix, count: int, power: float = 1, *, centred: bool = True) -> Self:
        """Each component's spread is raised to `power`, relative to the first's."""
        scale = safe_scale(entries(X))
        X = X if scale == 1 else X / scale
        if is_sparse(X):
            centre = X.mean(axis=0) * centred
            rows: Rows = SparseRows(X, np.ones(X.shape[0]), centre)
        else:
            centre = np.nansum(X, axis=0) / np.maximum((X == X).sum(axis=0), 1) * centred
            rows = DenseRows(np.nan_to_num(X - centre, copy=False))
        basis = Samples(rows).basis(count)
        S = basis.S[:count][basis.S[:count] > _NEGLIGIBLE * basis.S.max(initial=0)]
        if not len(S):
            return cls(centre * scale, np.zeros((X.shape[1], 1)))
        axes = rows.transposed_times(np.ascontiguousarray(basis.B[:][:, : len(S)]))
        axes *= (S / S[0]) ** (power - 1) / np.linalg.norm(axes, axis=0)
        return cls(centre * scale, axes)

    def apply(self, X: Matrix) -> Array:
        if not np.isnan(entries(X).min(initial=0)):
            return as_rows(X).times(self.axes) - self.centre @ self.axes
        X = dense(X)
        scores = np.nan_to_num(X - self.centre, copy=False) @ self.axes
        scores[np.isnan(X).all(axis=1)] = np.nan
        return scores
