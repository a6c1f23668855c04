"""The default solver: when to iterate cheaply, when to attempt a proof, and when to stop."""

from collections.abc import Iterator

import numpy as np

from solver.algebra.linalg import SkinnySvd
from solver.algebra.tall import TallSvd
from solver.convex.trace import Iteration, Tracer
from solver.lrr.certificate import Certificate, certify
from solver.lrr.general import Penalty, iterate
from solver.lrr.limits import exact_fit_mu
from solver.lrr.preconditioned import PreconditionedSplitting
from solver.lrr.truncation import TruncatedBasis, truncated_bases
from solver.machine.memory import MOST_FOR_AN_SVD
from solver.prepare.basis import Basis
from solver.prepare.samples import Samples

FIRST_BETA = 1.25
# Float32 and the Gram route each cost about six digits, so tighter gaps go without them.
_QUICK_TOL = 2e-5
_SINGLE_AXES = (1e-7, 1e3)
_NEGLIGIBLE_AXIS = 2e-3
_QUICK_ITERATIONS = 60
_PROOF_INTERVAL = 10
_SHARE_INSIDE = 0.7
_CLOSED_FORM = Iteration(1, FIRST_BETA, 0.0, 0.0)
# The convergence theorem needs a beta that stops falling.
_LAST_FALL, _FALL_IMBALANCE = 500, 30


class _BalancingPenalty(Penalty):
    """Raises beta while feasibility lags. Lowers it if it overshot, which freezes the dual."""

    def after(self, step: Iteration) -> float:
        dual_residual = step.beta * step.change
        if dual_residual < step.feasibility:
            return super().after(step)
        if dual_residual > _FALL_IMBALANCE * step.feasibility and step.iteration < _LAST_FALL:
            return max(FIRST_BETA, step.beta / self.factor)
        return step.beta


def solve_certified(
    samples: Samples, mu: float, tol: float, max_iter: int, tracer: Tracer
) -> Certificate:
    """Try truncated bases and quick arithmetic first.

    Go on to better ones if a proof falls short.
    """
    n = samples.shape[0]
    best = certify(samples, mu, SkinnySvd.zero(n, n), 0.0)
    if not samples.lengths.any() or mu * float(np.linalg.norm(samples.lengths)) * n**0.5 <= 1:
        best.record(_CLOSED_FORM, tracer)
        return best
    for truncated, single in _attempts(samples, mu, tol):
        left, lower = max_iter - len(tracer.rows), best.lower
        budget = min(left, _QUICK_ITERATIONS) if single or truncated.is_short else left
        best = _run(truncated, mu, tol, budget, tracer, lower, single=single)
        if best.gap <= tol or len(tracer.rows) == max_iter:
            break
    return best


def _attempts(samples: Samples, mu: float, tol: float) -> Iterator[tuple[TruncatedBasis, bool]]:
    """Each with whether it may iterate in float32."""
    only_quick = samples.is_sparse and samples.shape[0] * samples.shape[1] > MOST_FOR_AN_SVD
    for truncated in truncated_bases(samples, mu) if tol >= _QUICK_TOL or only_quick else ():
        basis = truncated.basis
        weakest, strongest = mu * float(truncated.S[-1]), mu * float(truncated.S[0])
        single = tol >= _QUICK_TOL and _SINGLE_AXES[0] < weakest and strongest < _SINGLE_AXES[1]
        resolved = mu * basis.largest_cut < _NEGLIGIBLE_AXIS
        if (single or not basis.exact) and (resolved or only_quick):
            yield truncated, single
        if only_quick and single and not truncated.is_short:
            yield truncated, False
    if not only_quick:
        yield TruncatedBasis(samples, samples.exact_basis, len(samples.exact_basis.S)), False


def _run(
    truncated: TruncatedBasis,
    mu: float,
    tol: float,
    max_iter: int,
    tracer: Tracer,
    lower: float,
    *,
    single: bool,
) -> Certificate:
    samples, basis = truncated.samples, truncated.basis
    if not truncated.is_short and _fits_every_sample(basis, mu):
        Z = TallSvd(basis.B, np.ones(truncated.width), basis.B)
        certificate = certify(samples, mu, Z, truncated.width / (1 + basis.rounding(mu)))
        certificate.record(_CLOSED_FORM, tracer)
        return certificate

    splitting = PreconditionedSplitting(truncated, mu, single=single, tol=tol)
    penalty = _BalancingPenalty(tracer.rows[-1].beta if tracer.rows else FIRST_BETA, limit=1e4)
    # A truncated basis leaves a part of the gap to the directions outside.
    attempt_below, surprises = tol * (_SHARE_INSIDE if truncated.is_short else 1), 0
    for step in iterate(splitting, penalty, max_iter):
        hoped = max(lower, splitting.estimate_lower_bound(), 1e-300)
        estimate = min(1e6, max(0.0, splitting.objective / hoped - 1))
        promising = estimate <= attempt_below
        if not (promising or step.iteration % _PROOF_INTERVAL == 0 or step.iteration == max_iter):
            tracer.record(
                step, rank=splitting.rank, objective=splitting.objective, estimated_gap=estimate
            )
            continue
        lower = max(lower, splitting.prove_lower_bound())
        certificate = certify(samples, mu, splitting.representation(), lower)
        if mu * float(samples.lengths.sum()) <= certificate.upper:
            n = samples.shape[0]
            certificate = certify(samples, mu, SkinnySvd.zero(n, n), lower)
        certificate.record(step, tracer)
        if certificate.gap <= tol:
            break
        if truncated.is_short and certificate.gap > 0.9 * tol + 1.5 * estimate:
            break  # The directions outside account for too much.
        if certificate.gap > 10 * estimate:
            surprises += 1
            if surprises == 3:
                break  # What is left is rounding or cut directions. No iteration removes those.
            splitting.subspace = None  # The partial search may have missed a direction.
        if promising:
            attempt_below = estimate * min(0.9, max(0.1, tol / certificate.gap))
    return certificate


def _fits_every_sample(basis: Basis, mu: float) -> bool:
    """Return whether Y = B is dual feasible, which makes Z = B B^T optimal."""
    if mu * float(basis.S[-1]) * basis.B.shape[0] ** 0.5 < 1:
        return False
    return exact_fit_mu(basis) <= mu
