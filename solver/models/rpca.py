"""Robust PCA: minimise |L|_* + mu |X - L|_1 on the known entries (Candes, Li, Ma and Wright, 2011).

Z is the projection on the row space of L, the shape interaction matrix of Costeira and Kanade
(1998). It represents L exactly, and the error is E = X - L.

With a `noise_level`, E is S + N, and costs mu |S|_1 + |N|^2 / (2 tau). That is the stable principal
component pursuit of Zhou, Li, Wright, Candes and Ma (2010), in its penalised form.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from ladmap._errors import InputError
from ladmap._schema.options import Options
from solver.algebra.linalg import PRODUCT_ENTRIES, Array, in_safe_units, row_blocks, row_norms
from solver.algebra.rows import DenseRows, Rows
from solver.convex.dense_noise import noise_edge, noise_level_of, surveyed
from solver.convex.douglas_rachford import solve_by_splitting
from solver.convex.robust_pca import RobustPca, works_in_blocks
from solver.convex.trace import Tracer
from solver.models.interface import Blocks, Solution, outcome
from solver.models.low_rank import LowRankModel, LowRankSolution
from solver.prepare.order import gathered
from solver.prepare.samples import Samples
from solver.streams.named import ArchiveStream, ArrayStream, Stream
from solver.streams.npy import RowReader

# Tau is this many times the largest singular value of the noise, so that L takes up none of it.
_NOISE_MARGIN = 1.25


class Parting(NamedTuple):
    """What is needed beside the factors to give L and S.

    An error of at most `threshold` is no part of S. With `noise`, so much of any larger one is not
    either. The `empty` samples have no known entry, and their rows of L are the mean.
    """

    threshold: float = 0.0
    noise: float = 0.0
    empty: Array = np.zeros(0, np.intp)

    @classmethod
    def stored_in(cls, streams: Mapping[str, Stream]) -> Self:
        if "parting" not in streams:
            return cls()
        arrays = streams["parting"].arrays()
        return cls(float(arrays["threshold"]), float(arrays["noise"]), arrays["empty"])

    def sparse_part(self, errors: Array) -> Array:
        if self.noise:
            return errors - errors.clip(-self.threshold, self.threshold)
        return np.where(np.abs(errors) > self.threshold, errors, 0)

    def filled(self, U: Array) -> Array:
        if len(self.empty):
            U = U.copy()
            U[self.empty] = np.delete(U, self.empty, axis=0).mean(axis=0)
        return U


@dataclass(frozen=True)
class RpcaSolution(LowRankSolution):
    """L = U `atoms`, with samples as rows. `holes` has a packed bit for each missing entry.

    `errors` yields X - L in blocks of rows.
    """

    atoms: Array
    holes: Array
    parting: Parting
    errors: Callable[[], Iterator[Array]] = field(repr=False, default=lambda: iter(()))

    @property
    def L(self) -> Array:
        return self.parting.filled(self.U) @ self.atoms

    @cached_property
    def S(self) -> Array:
        """The sparse errors, which are exactly 0 off their support and at missing entries."""
        S, start = np.empty((len(self.U), self.atoms.shape[1])), 0
        for errors in self.errors():
            S[start : (start := start + len(errors))] = self.parting.sparse_part(errors)
        return S

    @property
    def noise_level(self) -> float | None:
        return self.parting.noise or None


class Rpca(LowRankModel):
    solution_type = RpcaSolution
    array_names = ("U", "s", "V", "atoms", "holes")
    completes = True

    def solve(self, samples: Samples, mu: float, options: Options, tracer: Tracer) -> Solution:
        noise, unknown, scale = _noise_level(samples, options), samples.unknown, samples.scale
        tau = _NOISE_MARGIN * noise / scale * noise_edge(*samples.shape) * _known(samples) ** 0.5
        problem = RobustPca(samples, mu, tau, options.tol)
        proof = solve_by_splitting(problem, options.tol, options.max_iter, tracer)
        threshold = mu * tau if noise else problem.largest_false_error(proof)
        L, parting = proof.factors, Parting(threshold * scale, noise)
        del problem
        atoms, holes = np.multiply(L.V.T, L.s[:, None], order="C"), np.zeros((len(L.U), 0), "u1")
        atoms *= scale
        if unknown is not None:
            holes, is_dead = np.packbits(unknown, 1), unknown.all(axis=0)
            parting = parting._replace(empty=np.flatnonzero(unknown.all(axis=1)))
            atoms[:, is_dead] = (atoms @ (~is_dead / (~is_dead).sum()))[:, None]
        stored: dict[str, Any] = {"U": L.U, "atoms": atoms, "holes": holes}
        streams = {name: ArrayStream(np.ascontiguousarray(x)) for name, x in stored.items()}
        return RpcaSolution(
            s=np.ones(L.rank),
            V=L.U,
            parting=parting,
            errors=partial(self.errors, streams, partial(_as_given, samples)),
            error_lengths=proof.error_lengths * scale,
            **stored,
            **outcome(samples, mu, options, tracer),
        )

    def usual_mu(self, samples: Samples, options: Options) -> float:
        """It is 1 / sqrt(p max(n, d)), where p is the share of the entries that are known."""
        return (_known(samples) * max(samples.shape)) ** -0.5

    def extra_bytes(self, n_samples: int, n_features: int, stored: int | None) -> int:
        return 8 * n_samples * n_features * (8 if stored is None else 18)

    def is_lean(self, n_samples: int, n_features: int, options: Options) -> bool:
        is_usual = options.mu == "auto" or options.mu < 2 * n_features**-0.5
        return (
            is_usual
            and n_samples < n_features
            and works_in_blocks(n_samples, n_features, options.tol)
        )

    def streams(self, solution: Any) -> dict[str, Stream]:
        parts = {name: np.asarray(x) for name, x in solution.parting._asdict().items()}
        return super().streams(solution) | {"parting": ArchiveStream(parts)}

    def weights(self, load: Callable[[str], Array]) -> Array:
        """Dense noise gives L many weak directions, which must count for less than the strong."""
        values = row_norms(in_safe_units(load("atoms")))
        return (values / values.max(initial=0)) ** 0.25

    def fields(self, streams: Mapping[str, Stream], n_samples: int) -> dict[str, Any]:
        found = super().fields(streams, n_samples)
        atoms, holes = streams["atoms"].array(), streams["holes"].array()
        if (len(atoms), len(holes)) != (len(found["s"]), n_samples):
            raise ValueError("the factors of L have the wrong shapes")
        parting = Parting.stored_in(streams)
        parting.filled(found["U"][:, :0])  # It raises if an index is no sample.
        return found | {"atoms": atoms, "holes": holes, "parting": parting}

    def reordered(self, solution: Any, places: Array) -> Solution:
        holes, empty = gathered(solution.holes, places), np.flatnonzero(places < 0)
        parting = solution.parting._replace(empty=empty)
        return super().reordered(replace(solution, holes=holes, parting=parting), places)

    def completed(self, streams: Mapping[str, Stream]) -> Iterator[Array]:
        U = Parting.stored_in(streams).filled(streams["U"].array())
        atoms = streams["atoms"].array()
        return (U[rows] @ atoms for rows in _blocks(len(U), atoms))

    def errors(self, streams: Mapping[str, Stream], blocks: Blocks) -> Iterator[Array]:
        """A missing entry has no error."""
        atoms = streams["atoms"].array()
        U, holes = (RowReader(streams[name].open()) for name in ("U", "holes"))
        for X in blocks():
            for rows in _blocks(X.shape[0], atoms):
                error = X[rows] - U.take(count := rows.stop - rows.start) @ atoms
                if holes.shape[1]:
                    error[np.unpackbits(holes.take(count), 1, X.shape[1]).view(bool)] = 0
                yield error


def _blocks(n_rows: int, atoms: Array) -> Iterator[slice]:
    """Each block reads all the atoms, so even one of long samples has several rows."""
    return row_blocks(n_rows, atoms.shape[1], max(PRODUCT_ENTRIES, atoms.size // 8))


def _as_given(samples: Samples) -> Iterator[Rows]:
    yield samples.rows if samples.scale == 1 else DenseRows(samples.rows[:] * samples.scale)


def _known(samples: Samples) -> float:
    return 1.0 if samples.unknown is None else 1 - float(samples.unknown.mean())


def _noise_level(samples: Samples, options: Options) -> float:
    """One that is measured has few enough digits to be typed again."""
    if options.noise_level != "auto":
        level = options.noise_level or 0.0
        if level / samples.scale > 1e30 * float(samples.lengths.max()) > 0:
            raise InputError(f"noise_level = {level:g} is out of all proportion to the samples.")
        return level
    rows, columns = surveyed(*samples.shape)
    X = np.vstack([samples.rows[i : i + 1][:, columns] for i in range(samples.shape[0])[rows]])
    known = np.ones(X.shape, bool) if samples.unknown is None else ~samples.unknown[rows, columns]
    return float(f"{noise_level_of(X, known) * samples.scale:.3g}")
