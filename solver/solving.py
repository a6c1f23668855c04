"""`solve` and `solve_lrr`: a model's solution alone, of the matrix as it is given."""

from functools import partial
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from ladmap._errors import InputError
from ladmap._schema.options import ModelName, Options, SolverName
from solver.admission import check_model
from solver.algebra.linalg import Array
from solver.algebra.rows import as_rows
from solver.algebra.sparse import dense, entries, in_best_form
from solver.algebra.validation import as_matrix, count_missing, is_tall_array, stored_entries
from solver.machine.memory import MAX_EXACT_SAMPLES, require_memory, solve_bytes, wide_job_bytes
from solver.machine.threads import thread_budget
from solver.models import MODELS, Tracer
from solver.models.lrr import LrrSolution
from solver.models.rpca import RpcaSolution
from solver.prepare.passes import Passes
from solver.prepare.samples import Samples
from solver.progress import Callback
from solver.streams.matrices import ArrayMatrix, is_fixed


def solve(
    X: ArrayLike,
    model: ModelName = "lrr",
    mu: float | Literal["auto"] = "auto",
    *,
    l1_ratio: float | None = None,
    noise_level: float | Literal["auto"] | None = None,
    solver: SolverName = "ladmap",
    tol: float = 1e-4,
    max_iter: int = 1000,
    callback: Callback | None = None,
) -> Any:
    """Solve a model for X of shape (n_samples, n_features), and prove how near to optimal that is.

    The solution has `Z`, whose column i represents sample i, so that E = X - Z^T X. It is sparse
    for ssc, ssc-l1 and ensc. The others keep it as `U`, `s` and `V`, and rpca has `L` and `S` too.
    The certificate is `objective`, `duality_gap` and `converged`. Only rpca takes NaN, for a
    missing entry, and a `noise_level`.

    With "auto", mu follows the model's usual rule; lrr needs a number. `callback`
    gets each `TraceRow` as it is made, and may raise to stop the solve.
    """
    given = {"model": model, "mu": mu, "l1_ratio": l1_ratio, "solver": solver}
    options = Options.parse(given | {"noise_level": noise_level, "tol": tol, "max_iter": max_iter})
    check_model(options)
    chosen, tracer = MODELS[options.model], Tracer(callback)
    if is_tall_array(X) and chosen.solves_in_passes(options) and options.mu != "auto":
        array = cast(Array, X)
        if is_fixed(array):
            with thread_budget(*array.shape):
                return chosen.solve(_in_passes(array), options.mu, options, tracer)
        X = array.astype(np.float64, order="C")  # U and V are made from it later.
    matrix, unknown = as_matrix(X, allow_nan=chosen.completes), None
    (n, d), stored = matrix.shape, stored_entries(matrix)
    needed = solve_bytes(n, d, solver, stored) + chosen.extra_bytes(n, d, stored)
    is_lean = stored is None and chosen.is_lean(n, d, options)
    require_memory(wide_job_bytes(n, d) if is_lean else needed, solver)
    if chosen.completes and np.isnan(entries(matrix)).any():
        if (unknown := np.isnan(matrix := dense(matrix))).all():
            raise InputError("Every entry of the matrix is missing.")
        matrix = np.where(unknown, 0, matrix)
    with thread_budget(n, d):
        samples = Samples(as_rows(in_best_form(matrix)), unknown)
        mu = chosen.mu_by_rule(samples, options) if options.mu == "auto" else options.mu
        solution = chosen.solve(samples, mu, options, tracer)
        if isinstance(solution, RpcaSolution):
            solution.S  # noqa: B018 (It is made now, as the caller may change X.)
        return solution


def _in_passes(X: Array) -> Samples:
    """Hold only a few samples, which show the units."""
    count_missing(X)
    matrix = ArrayMatrix(X)
    some = matrix.among(np.linspace(0, len(X), MAX_EXACT_SAMPLES, endpoint=False, dtype=int))
    return Samples(as_rows(some), whole=partial(Passes, matrix), share=len(some) / len(X))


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
    found = solve(X, "lrr", mu, solver=solver, tol=tol, max_iter=max_iter, callback=callback)
    return cast(LrrSolution, found)
