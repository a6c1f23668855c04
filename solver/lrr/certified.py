"""The default solver: when to iterate cheaply, when to attempt a proof, and when to stop."""

import numpy as np

from solver.base.linalg import SkinnySvd
from solver.lrr.certificate import (
    Certificate,
    certify,
    clip_spectrum,
    estimate_lower_bound,
    lower_bound,
)
from solver.lrr.general import Penalty, Step, iterate
from solver.lrr.limits import exact_fit_mu
from solver.lrr.preconditioned import PreconditionedSplitting
from solver.lrr.trace import Tracer
from solver.prepare.samples import Basis, Samples

FIRST_BETA = 1.25
# Float32 and the Gram route each cost about six digits, so tighter gaps go without them.
_QUICK_TOL = 2e-5
_SINGLE_AXES = (1e-7, 1e3)
_NEGLIGIBLE_AXIS = 2e-3
_QUICK_ITERATIONS = 60
_PROOF_INTERVAL = 10
_CLOSED_FORM = Step(1, FIRST_BETA, 0.0, 0.0)
# The convergence theorem needs a beta that stops falling.
_LAST_FALL, _FALL_IMBALANCE = 500, 30


class _BalancingPenalty(Penalty):
    """Raises beta while feasibility lags. Lowers it if it overshot, which freezes the dual."""

    def after(self, step: Step) -> float:
        dual_residual = step.beta * step.change
        if dual_residual < step.feasibility:
            return super().after(step)
        if dual_residual > _FALL_IMBALANCE * step.feasibility and step.iteration < _LAST_FALL:
            return max(FIRST_BETA, step.beta / self.factor)
        return step.beta


def solve_certified(
    samples: Samples, mu: float, tol: float, max_iter: int, tracer: Tracer
) -> Certificate:
    """Try the quick arithmetic first. Start again with the exact one if its proof falls short."""
    n = len(samples.X)
    if not samples.lengths.any() or mu * float(np.linalg.norm(samples.lengths)) * n**0.5 <= 1:
        certificate = certify(samples, mu, SkinnySvd.zero(n, n), 0.0)
        tracer.record_proof(_CLOSED_FORM, certificate)
        return certificate
    if tol >= _QUICK_TOL:
        basis = samples.quick_basis
        weakest, strongest = mu * float(basis.S[-1]), mu * float(basis.S[0])
        single = _SINGLE_AXES[0] < weakest and strongest < _SINGLE_AXES[1]
        if (single or not basis.exact) and mu * basis.largest_cut < _NEGLIGIBLE_AXIS:
            budget = min(max_iter, _QUICK_ITERATIONS) if single else max_iter
            certificate = _run(samples, basis, mu, tol, budget, tracer, single=single)
            if certificate.gap <= tol or len(tracer.rows) == max_iter:
                return certificate
    budget = max_iter - len(tracer.rows)
    return _run(samples, samples.exact_basis, mu, tol, budget, tracer, single=False)


def _run(
    samples: Samples,
    basis: Basis,
    mu: float,
    tol: float,
    max_iter: int,
    tracer: Tracer,
    *,
    single: bool,
) -> Certificate:
    if _fits_every_sample(basis, mu):
        Z = SkinnySvd(basis.B, np.ones(len(basis.S)), basis.B)
        certificate = certify(samples, mu, Z, len(basis.S) / (1 + basis.rounding(mu)))
        tracer.record_proof(_CLOSED_FORM, certificate)
        return certificate

    splitting = PreconditionedSplitting(basis, mu, single=single, tol=tol)
    penalty = _BalancingPenalty(tracer.rows[-1].beta if tracer.rows else FIRST_BETA, limit=1e4)
    lower, attempt_below, surprises = 0.0, tol, 0
    for step in iterate(splitting, penalty, max_iter):
        dual = clip_spectrum(splitting.dual, splitting.subspace, out=splitting.scratch)
        hoped = max(lower, estimate_lower_bound(dual, splitting.B, splitting.axes), 1e-300)
        estimate = min(1e6, max(0.0, splitting.objective / hoped - 1))
        promising = estimate <= attempt_below
        if not (promising or step.iteration % _PROOF_INTERVAL == 0 or step.iteration == max_iter):
            tracer.record(
                step, rank=splitting.rank, objective=splitting.objective, estimated_gap=estimate
            )
            continue
        lower = max(lower, lower_bound(dual, basis, mu))
        certificate = certify(samples, mu, splitting.representation(), lower)
        if mu * float(samples.lengths.sum()) <= certificate.upper:
            certificate = certify(samples, mu, SkinnySvd.zero(len(dual), len(dual)), lower)
        tracer.record_proof(step, certificate)
        if certificate.gap <= tol:
            break
        if certificate.gap > 10 * estimate:
            surprises += 1
            if surprises == 3:
                break  # What is left is rounding or cut directions. No iteration removes those.
            splitting.subspace = None  # The partial search may have missed a direction.
        if promising:
            attempt_below = estimate * min(0.9, max(0.1, tol / certificate.gap))
    return certificate


def _fits_every_sample(basis: Basis, mu: float) -> bool:
    """Whether Y = B is dual feasible, which makes Z = B B^T optimal."""
    if mu * float(basis.S[-1]) * len(basis.B) ** 0.5 < 1:
        return False
    return exact_fit_mu(basis) <= mu
