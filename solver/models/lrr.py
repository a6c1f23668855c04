"""Low-rank representation: minimise |Z|_* + mu |E|_{2,1} (Liu, Lin and Yu, 2010).

This module is the only way to the solvers in `solver.lrr`.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, get_args

import numpy as np

from ladmap._schema.options import Options, SolverName
from solver.algebra.linalg import EPSILON, Array, row_blocks
from solver.algebra.rows import Rows
from solver.algebra.tall import formed
from solver.convex.trace import Tracer
from solver.lrr.certificate import Bounds
from solver.lrr.certified import solve_certified
from solver.lrr.limits import exact_fit_mu, mu_range, smallest_useful_mu
from solver.lrr.published.run import solve_published
from solver.lrr.tall import TallZ, solve_tall
from solver.machine.memory import is_tall
from solver.machine.threads import blas_threads
from solver.models.interface import (
    ALL_ZERO,
    STOPPED_AT_ZERO,
    TALL_STREAM,
    Blocks,
    Solution,
    not_converged,
    safe_mu,
)
from solver.models.low_rank import LowRankModel, LowRankSolution
from solver.notices import Notice
from solver.prepare.basis import GRAM_FLOOR, Basis
from solver.prepare.passes import Passes
from solver.prepare.samples import Samples
from solver.streams.matrices import ArrayMatrix
from solver.streams.named import ArchiveStream, ArrayStream, Stream
from solver.streams.npy import npy_header

_MADE = ("U", "V", "error_lengths")
# Sums in float64 do not always prove a smaller gap.
_TIGHTEST_IN_PASSES = 1e-6


class LrrSolution(LowRankSolution):
    """What `solve_lrr` returns."""


@dataclass(frozen=True, repr=False, eq=False)
class _TallSolution(LrrSolution):
    """Its U, V and errors' lengths are made from the `factors` when they are first read.

    One that has just been solved has `held`, the rows of the `Samples` that it was given.
    """

    error_lengths: Array = field(init=False)
    U: Array = field(init=False)
    V: Array = field(init=False)
    factors: Mapping[str, Stream]
    tall: TallZ
    held: Rows | None = None

    def __getattr__(self, name: str) -> Array:
        if name not in _MADE:
            raise AttributeError(f"'LrrSolution' object has no attribute {name!r}")
        return vars(self).setdefault(name, self.factors[name].array())

    def __repr__(self) -> str:
        return f"<LrrSolution of rank {self.rank}, with a duality gap of {self.duality_gap:.2g}>"


@dataclass(frozen=True)
class _Factor(Stream):
    """An array with a row for each sample, as a .npy. `rows_of` gives those of a block."""

    rows_of: Callable[[Array], Array]
    passes: Passes
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return len(npy_header(np.float64, self.shape)) + 8 * math.prod(self.shape)

    def pieces(self) -> Iterator[bytes]:
        yield npy_header(np.float64, self.shape)
        yield from (rows.tobytes() for rows in self.passes.map(self.rows_of))


def _factors(Z: TallZ, passes: Passes, n_samples: int) -> dict[str, Stream]:
    return {
        "U": _Factor(Z.left, passes, (n_samples, len(Z.s))),
        "V": _Factor(Z.right, passes, (n_samples, len(Z.s))),
        "error_lengths": _Factor(Z.error_lengths, passes, (n_samples,)),
    }


def _solution_of(**fields: Any) -> LrrSolution:
    return (_TallSolution if "tall" in fields else LrrSolution)(**fields)


class Lrr(LowRankModel):
    """Of a tall matrix's Z, it stores only s and the small stream `passes`."""

    solution_type = staticmethod(_solution_of)
    has_approximations = True
    solvers = get_args(SolverName)

    def solve(self, samples: Samples, mu: float, options: Options, tracer: Tracer) -> Solution:
        # Beyond this bound, mu times the data leaves the range in which float64 can square it.
        scaled_mu = safe_mu(mu, samples, power=1, bound=1e140)
        if samples.whole:
            return _solve_tall(samples, samples.whole(), mu, scaled_mu, options, tracer)
        if is_tall(*samples.shape) and self.solves_in_passes(options) and not samples.is_sparse:
            passes = Passes(ArrayMatrix(samples.rows[:]), scale=1 / samples.scale)
            found = _solve_tall(samples, passes, mu, scaled_mu, options, tracer)
            if found.converged or found.iterations == options.max_iter:
                return found
            options = options.model_copy(update={"max_iter": options.max_iter - found.iterations})
        return _solve(samples, mu, scaled_mu, options, tracer)

    def solves_in_passes(self, options: Options) -> bool:
        return options.solver == "ladmap" and options.tol >= _TIGHTEST_IN_PASSES

    def embedding(self, solution: Any, rows: Array) -> Array:
        if not (isinstance(solution, _TallSolution) and solution.held):
            return super().embedding(solution, rows)
        return solution.held.take(rows).times(solution.tall.to_u * solution.s**0.5)

    def projection(self, solution: Any, samples: Samples) -> Array:
        if not isinstance(solution, _TallSolution):
            return super().projection(solution, samples)
        return solution.tall.to_u * solution.s**0.5

    def reordered(self, solution: Any, places: Array) -> Solution:
        """Nothing that is stored of a tall solution has a row for each sample."""
        if isinstance(solution, _TallSolution):
            return solution
        return super().reordered(solution, places)

    def streams(self, solution: Any) -> dict[str, Stream]:
        if not isinstance(solution, _TallSolution):
            return super().streams(solution)
        return {"s": ArrayStream(solution.s), TALL_STREAM: ArchiveStream(solution.tall.to_arrays())}

    def made_streams(
        self, streams: Mapping[str, Stream], passes: Passes, n_samples: int
    ) -> dict[str, Stream]:
        return _factors(_stored_z(streams), passes, n_samples)

    def fields(self, streams: Mapping[str, Stream], n_samples: int) -> dict[str, Any]:
        if TALL_STREAM not in streams:
            return super().fields(streams, n_samples)
        Z = _stored_z(streams)
        return {"s": Z.s, "factors": {name: streams[name] for name in _MADE}, "tall": Z}

    def errors(self, streams: Mapping[str, Stream], blocks: Blocks) -> Iterator[Array]:
        if TALL_STREAM not in streams:
            return super().errors(streams, blocks)
        Z = _stored_z(streams)
        return (Z.errors(X[rows]) for X in blocks() for rows in row_blocks(*X.shape))

    def mu_range(self, samples: Samples) -> tuple[float, float]:
        return mu_range(samples)

    def rounding_harm(self, solution: LrrSolution, total_length: float) -> float:
        return solution.mu * total_length + float(solution.s.sum())


def approximate(samples: Samples, basis: Basis, rank: int) -> tuple[Array, float]:
    """Return the weights of the basis that embed a closed-form Z, and the mu that gives its rank.

    This Z is exact if all errors are equally long. Direction j of the data then enters it at
    mu = sqrt(sum(S[j:]^2) / n) / S[j]^2.
    """
    S = basis.S
    if not len(tail := S[rank:]):
        margin = 2 if samples.whole else 1.02  # Samples that were not drawn may need more.
        return np.ones(rank), margin * exact_fit_mu(basis) * samples.share / samples.scale
    mu = float(np.sqrt((tail @ tail + basis.rest) / samples.shape[0]) / tail[0] ** 2)
    if tail[0] ** 2 < GRAM_FLOOR * S[0] ** 2:  # What is left is rounding, and need not be fitted.
        mu = min(mu, 1 / float(S[rank - 1]))
    weights = np.sqrt(1.001 - (S[rank] / S[:rank]) ** 2)
    return weights, mu * samples.share / samples.scale


def _stored_z(streams: Mapping[str, Stream]) -> TallZ:
    return TallZ.from_arrays(streams[TALL_STREAM].arrays(), streams["s"].array())


def _solve_tall(
    samples: Samples, passes: Passes, mu: float, scaled_mu: float, options: Options, tracer: Tracer
) -> LrrSolution:
    in_safe_units = replace(passes, scale=passes.scale * samples.scale)
    bounds = solve_tall(in_safe_units, scaled_mu, options.tol, options.max_iter, tracer)
    Z = replace(bounds.Z, unit=bounds.Z.unit * samples.scale)
    return _TallSolution(
        factors=_factors(Z, passes, passes.n_samples),
        **_outcome(samples, mu, options, bounds, tracer),
        s=Z.s,
        tall=Z,
        held=samples.rows,
    )


def _solve(
    samples: Samples, mu: float, scaled_mu: float, options: Options, tracer: Tracer
) -> LrrSolution:
    tol, max_iter = options.tol, options.max_iter
    if options.solver == "ladmap":
        certificate = solve_certified(samples, scaled_mu, tol, max_iter, tracer)
    else:
        with blas_threads():
            certificate = solve_published(options.solver, samples, scaled_mu, tol, max_iter, tracer)
    Z = certificate.Z
    V = formed(Z.V)
    U = V if Z.U is Z.V else formed(Z.U)
    lengths, found = certificate.error_lengths, _outcome(samples, mu, options, certificate, tracer)
    return LrrSolution(U=U, s=Z.s, V=V, error_lengths=lengths * samples.scale, **found)


def _outcome(
    samples: Samples, mu: float, options: Options, certificate: Bounds[Any], tracer: Tracer
) -> dict[str, Any]:
    return {
        "mu": mu,
        "objective": certificate.upper,
        "duality_gap": certificate.gap,
        "converged": certificate.gap <= options.tol,
        "trace": tracer.rows,
        "seconds": tracer.seconds,
        "notices": _notices(samples, mu, options, certificate, len(tracer.rows)),
    }


def _notices(
    samples: Samples, mu: float, options: Options, certificate: Bounds[Any], iterations: int
) -> list[Notice]:
    if not samples.lengths.any():
        return [ALL_ZERO]
    notices = []
    if certificate.rank == 0:
        threshold = smallest_useful_mu(samples)
        if mu < 1.1 * threshold:
            text = (
                f"mu = {mu:g} is so small that Z = 0, and its labels mean nothing. Z is "
                f"non-zero from about mu = {threshold:.3g}, and useful from several times that. "
                "Or leave mu out."
            )
            notices.append(Notice("mu_too_small", text))
        else:
            notices.append(STOPPED_AT_ZERO)
    if certificate.gap <= options.tol:
        return notices
    rounding_cost = (
        mu * samples.scale * float(samples.lengths.sum()) * 100 * EPSILON / samples.share
    )
    cause = ""
    if options.solver != "ladmap":
        cause = f"{options.solver} met the paper's stopping rule. The default solver goes further."
    elif rounding_cost > options.tol * certificate.lower:
        cause = "mu is so large that it magnifies the rounding in X - XZ. Lower mu or raise tol."
    elif samples.whole:
        cause = (
            "the matrix is too ill-conditioned for a solve in passes. Lower mu, or give a tol "
            f"under {_TIGHTEST_IN_PASSES:g}, with which the whole matrix is held in memory."
        )
    return [*notices, not_converged(certificate.gap, options, iterations, cause)]
