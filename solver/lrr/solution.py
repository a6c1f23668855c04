"""Low-rank representation: one solve, by any solver, with its certificate."""

import time
from dataclasses import dataclass

from numpy.typing import ArrayLike

from solver.base.errors import InputError
from solver.base.linalg import EPSILON, Array
from solver.base.memory import require_memory, solve_bytes
from solver.base.notices import HasNotices, Notice
from solver.base.options import Options, SolverName
from solver.base.rows import as_rows
from solver.base.sparse import in_best_form
from solver.base.tall import formed
from solver.base.threads import blas_threads, thread_budget
from solver.base.validation import as_matrix, stored_entries
from solver.lrr.certificate import Certificate
from solver.lrr.certified import solve_certified
from solver.lrr.limits import smallest_useful_mu
from solver.lrr.published.run import solve_published
from solver.lrr.trace import Callback, Tracer, TraceRow
from solver.prepare.samples import Samples

# Beyond these, mu times the data leaves the range in which float64 can square it.
_WEIGHT_RANGE = (1e-140, 1e140)


@dataclass(frozen=True)
class LrrSolution(HasNotices):
    """Z = U diag(s) V^T, and E = X - Z^T X when samples are rows.

    The optimum lies between `objective` / (1 + `duality_gap`) and `objective`.
    """

    U: Array
    s: Array
    V: Array
    error_lengths: Array
    mu: float
    objective: float
    duality_gap: float
    converged: bool
    trace: list[TraceRow]
    seconds: float
    notices: list[Notice]

    @property
    def rank(self) -> int:
        return len(self.s)

    @property
    def iterations(self) -> int:
        return len(self.trace)


def solve_lrr(
    X: ArrayLike,
    mu: float,
    *,
    solver: SolverName = "ladmap",
    tol: float = 1e-4,
    max_iter: int = 1000,
    callback: Callback | None = None,
) -> LrrSolution:
    """Minimise |Z|_* + mu |E|_{2,1} subject to X^T = X^T Z + E^T, for X of shape (n, d).

    `callback` gets each `TraceRow` as it is made, and may raise to stop the solve.
    """
    options = Options.parse({"mu": mu, "solver": solver, "tol": tol, "max_iter": max_iter})
    if options.mu == "auto":
        raise InputError("solve_lrr needs a number for mu. `cluster` can choose one.")
    tracer = Tracer(callback)
    matrix = as_matrix(X)
    n, d = matrix.shape
    require_memory(solve_bytes(n, d, solver, stored_entries(matrix)), solver)
    with thread_budget(n, d):
        return solve(Samples(as_rows(in_best_form(matrix))), options.mu, options, tracer)


def solve(samples: Samples, mu: float, options: Options, tracer: Tracer) -> LrrSolution:
    """As `solve_lrr`, on checked samples whose decomposition may serve other solves too."""
    started = time.perf_counter()
    scaled_mu = mu * samples.scale
    longest = float(samples.lengths.max())
    weight = scaled_mu * longest
    if longest and not _WEIGHT_RANGE[0] < weight < _WEIGHT_RANGE[1]:
        raise InputError(
            f"mu = {mu:g} is out of all proportion to samples of length up to "
            f"{longest * samples.scale:.3g}. Their product should be near 1; or leave mu out."
        )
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
        text = "Every sample is zero, so Z = 0 and the labels mean nothing. Check the matrix."
        return [Notice("all_zero", text)]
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
            text = "The solver stopped while Z was still 0, so labels from it mean nothing."
            notices.append(Notice("stopped_at_zero", f"{text} Raise max_iter, or lower tol."))
    if certificate.gap <= options.tol:
        return notices
    rounding_cost = mu * samples.scale * float(samples.lengths.sum()) * 100 * EPSILON
    if iterations >= options.max_iter:
        cause = f"max_iter = {options.max_iter} was reached. Raise it."
    elif options.solver != "ladmap":
        cause = f"{options.solver} met the paper's stopping rule. The default solver goes further."
    elif rounding_cost > options.tol * certificate.lower:
        cause = "mu is so large that it magnifies the rounding in X - XZ. Lower mu or raise tol."
    else:
        cause = "float64 can prove no more on a matrix so ill-conditioned. Raise tol."
    gap = f"the duality gap is {certificate.gap:.2g}, above tol = {options.tol:g}"
    return [*notices, Notice("not_converged", f"Not converged: {gap}, as {cause}")]
