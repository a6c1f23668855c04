"""The paper's parameters and stopping rule, and our certificate on what they give."""

from solver.algebra.linalg import Array
from solver.convex.trace import Iteration, Tracer, relative_gap
from solver.lrr.certificate import Certificate, certify
from solver.lrr.certified import solve_certified
from solver.lrr.general import Penalty, iterate
from solver.lrr.published import splittings
from solver.prepare.samples import Samples

FEASIBILITY_TOL = 1e-4
CHANGE_TOL = 1e-5
_APG_START, _APG_FACTOR, _APG_LAG = 0.1, 0.7, 3


def _settled(step: Iteration) -> bool:
    """The authors' code leaves out the sqrt(eta) of the paper's rule, and Table 1 used the code."""
    return step.beta * step.change < CHANGE_TOL


def _continued(D: Array, mu: float) -> tuple[splittings.PublishedSplitting, Penalty]:
    """APG. As printed, beta falls from 0.01 by 0.9 a step, and is spent before Z is right.

    Here it starts in the data's units, and falls only once the iterates have caught up with it.
    """
    splitting = splittings.ProximalGradient(D, mu)
    curvature = splitting.squared_norm

    def has_caught_up(step: Iteration) -> bool:
        return step.change * splitting.size * curvature < _APG_LAG * step.beta

    return splitting, Penalty(_APG_START * curvature, _APG_FACTOR, 1e-10, has_caught_up)


def method(name: str, D: Array, mu: float) -> tuple[splittings.PublishedSplitting, Penalty]:
    if name == "apg":
        return _continued(D, mu)
    adaptive = Penalty(min(D.shape) * CHANGE_TOL, 1.9, 1e10, _settled)
    splitting, penalty = {
        "paper-accelerated": (splittings.Accelerated, adaptive),
        "paper-standard": (splittings.Standard, adaptive),
        "ladm": (splittings.Standard, Penalty(2.5 / min(D.shape), factor=1)),
        "adm": (splittings.Auxiliary, Penalty(1e-6, 1.1, 1e10)),
    }[name]
    return splitting(D, mu), penalty


def solve_published(
    name: str, samples: Samples, mu: float, tol: float, max_iter: int, tracer: Tracer
) -> Certificate:
    """Run a published method until its own rule stops it.

    The lower bound comes from the default solver, so the gap measures the method's answer and not
    the quality of its multiplier. The trace's clock starts after that.
    """
    if not samples.lengths.any():
        return solve_certified(samples, mu, tol, max_iter, tracer)
    lower = solve_certified(samples, mu, tol / 4, 200, Tracer()).lower
    tracer.restart_clock()
    D = samples.rows[:].T
    splitting, penalty = method(name, D, mu)
    for step in iterate(splitting, penalty, max_iter):
        rank, objective = splitting.shrinkage.result.rank, splitting.objective()
        met = step.feasibility <= FEASIBILITY_TOL and step.change <= CHANGE_TOL
        # APG is feasible only in the limit, and so may have the answer long before it meets that.
        met |= name == "apg" and relative_gap(objective, lower) < 0.99 * tol
        if met or step.iteration == max_iter:
            break
        tracer.record(step, rank=rank, objective=objective, gap=relative_gap(objective, lower))
    certificate = certify(samples, mu, splitting.representation(), lower)
    certificate.record(step, tracer)
    return certificate
