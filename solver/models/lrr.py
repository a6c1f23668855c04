"""Low-rank representation: minimise |Z|_* + mu |E|_{2,1} (Liu, Lin and Yu, 2010).

This module is the only way to the solvers in `solver.lrr`.
"""

import time
from typing import get_args

import numpy as np

from ladmap._schema.options import Options, SolverName
from solver.algebra.linalg import EPSILON, Array
from solver.algebra.tall import formed
from solver.convex.trace import Tracer
from solver.lrr.certificate import Certificate
from solver.lrr.certified import solve_certified
from solver.lrr.limits import exact_fit_mu, mu_range, smallest_useful_mu
from solver.lrr.published.run import solve_published
from solver.machine.threads import blas_threads
from solver.models.interface import (
    ALL_ZERO,
    STOPPED_AT_ZERO,
    Solution,
    not_converged,
    safe_mu,
)
from solver.models.low_rank import LowRankModel, LowRankSolution
from solver.notices import Notice
from solver.prepare.basis import GRAM_FLOOR, Basis
from solver.prepare.samples import Samples


class LrrSolution(LowRankSolution):
    """What `solve_lrr` returns."""


class Lrr(LowRankModel):
    solution_type = LrrSolution
    has_approximations = True
    solvers = get_args(SolverName)

    def solve(self, samples: Samples, mu: float, options: Options, tracer: Tracer) -> Solution:
        return _solve(samples, mu, options, tracer)

    def mu_range(self, samples: Samples) -> tuple[float, float]:
        return mu_range(samples)

    def rounding_harm(self, solution: LrrSolution, total_length: float) -> float:
        return solution.mu * total_length + float(solution.s.sum())


def approximate(
    samples: Samples, basis: Basis, coordinates: Array, rank: int
) -> tuple[Array, float]:
    """Return the embedding of a closed-form Z of that rank, and the mu that gives the rank.

    `coordinates` are the wanted samples' rows of the basis. This Z is exact if all errors are
    equally long. Direction j of the data then enters it at mu = sqrt(sum(S[j:]^2) / n) / S[j]^2.
    """
    S = basis.S
    if not len(tail := S[rank:]):
        return coordinates, 1.02 * exact_fit_mu(basis) / samples.scale
    mu = float(np.sqrt((tail @ tail + basis.rest) / samples.shape[0]) / tail[0] ** 2)
    if tail[0] ** 2 < GRAM_FLOOR * S[0] ** 2:  # What is left is rounding, and need not be fitted.
        mu = min(mu, 1 / float(S[rank - 1]))
    return coordinates[:, :rank] * np.sqrt(1.001 - (S[rank] / S[:rank]) ** 2), mu / samples.scale


def _solve(samples: Samples, mu: float, options: Options, tracer: Tracer) -> LrrSolution:
    started = time.perf_counter()
    # Beyond this bound, mu times the data leaves the range in which float64 can square it.
    scaled_mu = safe_mu(mu, samples, power=1, bound=1e140)
    tol, max_iter = options.tol, options.max_iter
    if options.solver == "ladmap":
        certificate = solve_certified(samples, scaled_mu, tol, max_iter, tracer)
    else:
        with blas_threads():
            certificate = solve_published(options.solver, samples, scaled_mu, tol, max_iter, tracer)
    Z = certificate.Z
    V = formed(Z.V)
    return LrrSolution(
        U=V if Z.U is Z.V else formed(Z.U),
        s=Z.s,
        V=V,
        error_lengths=certificate.error_lengths * samples.scale,
        mu=mu,
        objective=certificate.upper,
        duality_gap=certificate.gap,
        converged=certificate.gap <= tol,
        trace=tracer.rows,
        seconds=time.perf_counter() - started,
        notices=_notices(samples, mu, options, certificate, len(tracer.rows)),
    )


def _notices(
    samples: Samples, mu: float, options: Options, certificate: Certificate, iterations: int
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
    rounding_cost = mu * samples.scale * float(samples.lengths.sum()) * 100 * EPSILON
    cause = ""
    if options.solver != "ladmap":
        cause = f"{options.solver} met the paper's stopping rule. The default solver goes further."
    elif rounding_cost > options.tol * certificate.lower:
        cause = "mu is so large that it magnifies the rounding in X - XZ. Lower mu or raise tol."
    return [*notices, not_converged(certificate.gap, options, iterations, cause)]
