"""What the models share whose Z is sparse."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array, row_blocks
from solver.algebra.sparse import Matrix
from solver.convex.elastic_net import sparse_rank
from solver.convex.products import combined
from solver.machine.memory import MAX_EXACT_SAMPLES
from solver.models.interface import Blocks, Model, Solution
from solver.prepare.order import gathered
from solver.streams.named import SparseStream, Stream

_BYTES_A_NODE, _BYTES_AN_ENTRY, _USUAL_SUPPORT = 6000, 90, 300


@dataclass(frozen=True)
class SparseSolution(Solution):
    """Column i of the sparse Z represents sample i, so E = X - Z^T X when samples are rows."""

    Z: Matrix

    @property
    def rank(self) -> int:
        """The structural rank, which is the most that a matrix with these entries can have."""
        return sparse_rank(self.Z)

    @property
    def nonzeros(self) -> int:
        return int(self.Z.nnz)


class SparseModel(Model):
    solution_type = SparseSolution
    array_names = ("Z",)
    affinities = ("abs",)

    def most_support(self, n_samples: int, n_features: int) -> int:
        """Return the most samples that one of a few thousand is likely to use."""
        return min(n_samples, 2 * n_features)

    def extra_bytes(self, n_samples: int, n_features: int, stored: int | None) -> int:
        """Every sample is a node. A Z with more entries than usual checks for its own memory."""
        n, d = n_samples, n_features
        support = self.most_support(n, d) if n <= MAX_EXACT_SAMPLES else min(d, _USUAL_SUPPORT)
        return n * (_BYTES_A_NODE + _BYTES_AN_ENTRY * support + 32 * (d if stored is None else 280))

    def streams(self, solution: SparseSolution) -> dict[str, Stream]:
        return {"Z": SparseStream(solution.Z)}

    def fields(self, streams: Mapping[str, Stream], n_samples: int) -> dict[str, Any]:
        Z = streams["Z"].matrix([0]).whole()
        if Z.shape != (n_samples, n_samples):
            raise ValueError("Z has the wrong shape")
        Z.check_format(full_check=True)
        return {"Z": Z}

    def coefficients(self, solution: SparseSolution, rows: Array) -> Matrix:
        return solution.Z[rows][:, rows]

    def reordered(self, solution: SparseSolution, places: Array) -> Solution:
        Z = solution.Z.copy()
        Z.resize(Z.shape[0] + 1, Z.shape[1] + 1)  # The place -1 is then a row of zeros.
        Z = Z[places][:, places].sorted_indices()
        return replace(solution, Z=Z, error_lengths=gathered(solution.error_lengths, places))

    def errors(self, streams: Mapping[str, Stream], blocks: Blocks) -> Iterator[Array]:
        """Any sample may use any other, so this holds the whole matrix."""
        Z, parts = streams["Z"].matrix([0]).whole(), [*blocks()]
        residuals = (scipy.sparse.eye_array(Z.shape[0]) - Z.T).tocsc()
        edges = np.cumsum([0, *(each.shape[0] for each in parts)])
        by_part = [residuals[:, a:b].tocsr() for a, b in pairwise(edges)]
        for rows in row_blocks(Z.shape[0], parts[0].shape[1]):
            shares = (combined(x[rows], part) for x, part in zip(by_part, parts, strict=True))
            yield sum(shares, start=np.zeros(1))
