"""What the models share whose Z is kept as a skinny SVD."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from solver.algebra.linalg import Array, row_blocks
from solver.algebra.tall import cross, times
from solver.models.interface import Blocks, Model, Solution
from solver.prepare.order import gathered
from solver.prepare.samples import Samples
from solver.streams.named import ArrayStream, Stream
from solver.streams.npy import RowReader


@dataclass(frozen=True)
class LowRankSolution(Solution):
    """Z = U diag(s) V^T, and E = X - Z^T X when samples are rows."""

    U: Array
    s: Array
    V: Array

    @property
    def rank(self) -> int:
        return len(self.s)

    @property
    def Z(self) -> Array:
        """The whole n x n matrix. It is formed each time."""
        return (self.U * self.s) @ self.V.T


class LowRankModel(Model):
    solution_type: ClassVar[Callable[..., Solution]] = LowRankSolution
    array_names: ClassVar[tuple[str, ...]] = ("U", "s", "V")
    affinities = ("knn", "power", "steep", "abs")
    has_embedding = True

    def weights(self, load: Callable[[str], Array]) -> Array:
        """In the rows of U sqrt(s), samples of different subspaces are nearly orthogonal."""
        return np.sqrt(load("s"))

    def embedding(self, solution: Any, rows: Array) -> Array:
        return solution.U[rows] * self.weights(partial(getattr, solution))

    def stored_embedding(self, load: Callable[[str], Array], rows: Array) -> Array:
        return load("U")[rows] * self.weights(load)

    def projection(self, solution: Any, samples: Samples) -> Array:
        """It is exact if U lies in the column space of X, and otherwise fits by least squares."""
        if solution.rank == 0:
            return np.zeros((samples.shape[1], 0))
        basis = samples.basis(2 * solution.rank)
        Q, S = basis.orthonormal, basis.S
        weights = cross(Q, solution.U) * (S[0] / S / S)[:, None]
        weights *= self.weights(partial(getattr, solution))
        return samples.rows.transposed_times(times(Q, weights))

    def streams(self, solution: Any) -> dict[str, Stream]:
        arrays = {name: np.asarray(getattr(solution, name), order="C") for name in self.array_names}
        return {name: ArrayStream(array) for name, array in arrays.items()}

    def fields(self, streams: Mapping[str, Stream], n_samples: int) -> dict[str, Any]:
        U, s, V = (streams[name].array().astype(np.float64, copy=False) for name in "UsV")
        if not U.shape == V.shape == (n_samples, len(s)):
            raise ValueError("the factors of Z have the wrong shapes")
        return {"U": U, "s": s, "V": V}

    def coefficients(self, solution: LowRankSolution, rows: Array) -> Array:
        return (solution.U[rows] * solution.s) @ solution.V[rows].T

    def diagonal_reaches(self, solution: LowRankSolution, total: float) -> bool:
        # The trace is at most the sum of the singular values, which needs no pass over U and V.
        if solution.s.sum() < total:
            return False
        return bool(np.einsum("ij,ij,j->", solution.U, solution.V, solution.s) >= total)

    def reordered(self, solution: Any, places: Array) -> Solution:
        V = gathered(solution.V, places)
        U = V if solution.U is solution.V else gathered(solution.U, places)
        return replace(solution, U=U, V=V, error_lengths=gathered(solution.error_lengths, places))

    def errors(self, streams: Mapping[str, Stream], blocks: Blocks) -> Iterator[Array]:
        s, U, V = streams["s"].array(), *(RowReader(streams[name].open()) for name in "UV")
        atoms = np.transpose(sum(X.transposed_times(U.take(X.shape[0]) * s) for X in blocks()))
        for X in blocks():
            for rows in row_blocks(*X.shape):
                yield X[rows] - V.take(rows.stop - rows.start) @ atoms
