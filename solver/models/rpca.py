"""Robust PCA: minimise |L|_* + mu |X - L|_1 on the known entries (Candes, Li, Ma and Wright, 2011).

Z is the projection on the row space of L, the shape interaction matrix of Costeira and Kanade
(1998). It represents L exactly, and the error is E = X - L.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ladmap._schema.options import Options
from solver.algebra.linalg import Array, in_safe_units, row_blocks, row_norms
from solver.convex.douglas_rachford import solve_by_splitting
from solver.convex.robust_pca import RobustPca
from solver.convex.trace import Tracer
from solver.models.interface import Blocks, Solution, outcome
from solver.models.low_rank import LowRankModel, LowRankSolution
from solver.prepare.order import gathered
from solver.prepare.samples import Samples
from solver.streams.named import Stream
from solver.streams.npy import RowReader


@dataclass(frozen=True)
class RpcaSolution(LowRankSolution):
    """L = U `atoms`, with samples as rows. `holes` has a packed bit for each missing entry."""

    atoms: Array
    holes: Array

    @property
    def L(self) -> Array:
        return self.U @ self.atoms


class Rpca(LowRankModel):
    solution_type = RpcaSolution
    array_names = ("U", "s", "V", "atoms", "holes")
    completes = True

    def solve(self, samples: Samples, mu: float, options: Options, tracer: Tracer) -> Solution:
        problem = RobustPca(samples, mu, options.tol)
        proof = solve_by_splitting(problem, options.tol, options.max_iter, tracer)
        L, holes = proof.factors, samples.unknown
        return RpcaSolution(
            U=L.U,
            s=np.ones(L.rank),
            V=L.U,
            atoms=(L.V * L.s).T * samples.scale,
            holes=np.zeros((len(L.U), 0), np.uint8) if holes is None else np.packbits(holes, 1),
            error_lengths=proof.error_lengths * samples.scale,
            **outcome(samples, mu, options, tracer),
        )

    def usual_mu(self, samples: Samples, options: Options) -> float:
        """It is 1 / sqrt(p max(n, d)), where p is the share of the entries that are known."""
        known = 1 if samples.unknown is None else 1 - float(samples.unknown.mean())
        return (known * max(samples.shape)) ** -0.5

    def extra_bytes(self, n_samples: int, n_features: int, stored: int | None) -> int:
        return 8 * n_samples * n_features * (8 if stored is None else 18)

    def weights(self, load: Callable[[str], Array]) -> Array:
        """Dense noise gives L many weak directions, which must count for less than the strong."""
        values = row_norms(in_safe_units(load("atoms")))
        return (values / values.max(initial=0)) ** 0.25

    def fields(self, streams: Mapping[str, Stream], n_samples: int) -> dict[str, Any]:
        found = super().fields(streams, n_samples)
        atoms, holes = streams["atoms"].array(), streams["holes"].array()
        if (len(atoms), len(holes)) != (len(found["s"]), n_samples):
            raise ValueError("the factors of L have the wrong shapes")
        return found | {"atoms": atoms, "holes": holes}

    def reordered(self, solution: Any, places: Array) -> Solution:
        return super().reordered(replace(solution, holes=gathered(solution.holes, places)), places)

    def completed(self, streams: Mapping[str, Stream]) -> Iterator[Array]:
        U, atoms = RowReader(streams["U"].open()), streams["atoms"].array()
        for rows in row_blocks(U.shape[0], atoms.shape[1]):
            yield U.take(rows.stop - rows.start) @ atoms

    def errors(self, streams: Mapping[str, Stream], blocks: Blocks) -> Iterator[Array]:
        """A missing entry has no error."""
        atoms = streams["atoms"].array()
        U, holes = (RowReader(streams[name].open()) for name in ("U", "holes"))
        for X in blocks():
            for rows in row_blocks(*X.shape):
                error = X[rows] - U.take(count := rows.stop - rows.start) @ atoms
                if holes.shape[1]:
                    error[np.unpackbits(holes.take(count), 1, X.shape[1]).view(bool)] = 0
                yield error
