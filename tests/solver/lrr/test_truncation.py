"""A solve in the leading directions must still prove something about the whole matrix."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from solver import solve_lrr
from solver.algebra.rows import as_rows
from solver.algebra.spectral_bounds import bound_by_lanczos, is_bound
from solver.convex.trace import Tracer
from solver.lrr import certified
from solver.lrr.truncation import TruncatedBasis
from solver.prepare.leading import short_basis
from solver.prepare.samples import Samples
from solver.synthetic import topic_corpus
from tests.helpers import examples, objective
from tests.solver.lrr.test_certificate import cvxpy_optimum, with_spectrum

HEAVY_TAILS = {
    "slow": np.arange(1, 17) ** -0.5,
    "plateau": np.r_[1, 0.8, 0.6, np.full(13, 0.25)],
    "flat": np.linspace(1, 0.7, 16),
}


def short_solves(X, mu, widths):
    samples = Samples(as_rows(X))
    for width in widths:
        for basis in (samples.exact_basis, short_basis(samples.rows, width)):
            for steps in (1, 40):
                truncated = TruncatedBasis(samples, basis, width)
                assert truncated.is_short
                yield certified._run(truncated, mu, 1e-7, steps, Tracer(), 0.0, single=False)


@pytest.mark.parametrize("mu", [0.4, 0.8, 2.0])
@pytest.mark.parametrize("spectrum", HEAVY_TAILS)
def test_the_bounds_hold_the_interior_point_optimum(spectrum, mu):
    X = with_spectrum(16, 20, HEAVY_TAILS[spectrum], 0)
    optimum, found = cvxpy_optimum(X, mu)[0], list(short_solves(X, mu, (3, 6, 12)))
    for each in found:
        assert each.lower <= optimum * (1 + 1e-7)
        assert each.upper >= optimum * (1 - 1e-7)
    if mu < 1 and spectrum != "flat":  # A bound of 0 would hold too.
        assert min(each.gap for each in found) < 0.01


@examples(25)
@given(power=st.floats(0.2, 1.5), log_mu=st.floats(-1, 1), seed=st.integers(0, 99))
def test_no_short_bound_passes_a_feasible_point(power, log_mu, seed):
    lengths = np.random.default_rng(seed).lognormal(0, 0.7, (90, 1))
    X, mu = with_spectrum(90, 70, np.arange(1, 71) ** -power, seed) * lengths, 10**log_mu
    best = solve_lrr(X, mu, tol=1e-8)
    feasible = objective(X, mu, best.U, best.s, best.V)
    assert all(each.lower <= feasible * (1 + 1e-9) for each in short_solves(X, mu, (8, 40)))


@pytest.mark.slow
def test_documents_solve_alike_in_a_short_basis_and_in_the_whole():
    X = topic_corpus(1100, 2400, 4).X
    short, whole = solve_lrr(X, 0.08), solve_lrr(X.toarray(), 0.08, tol=1e-6)
    assert Samples(as_rows(X)).basis().n_rest > 0
    assert short.converged
    assert short.rank > 3
    assert short.objective / (1 + short.duality_gap) <= whole.objective
    assert short.objective == pytest.approx(whole.objective, rel=1e-4)
    assert short.objective == pytest.approx(objective(X.toarray(), 0.08, short.U, short.s, short.V))


@pytest.mark.parametrize("solver", ["ladmap", "paper-accelerated"])
def test_every_solver_takes_a_sparse_matrix(solver):
    X = scipy.sparse.random_array((40, 7000), density=0.02, rng=0, format="coo")
    found = [solve_lrr(each, 0.2, solver=solver, max_iter=20) for each in (X, X.toarray())]
    assert found[0].objective == found[1].objective


@pytest.mark.parametrize("seed", range(5))
def test_lanczos_bounds_an_eigenvalue_that_barely_stands_out(seed):
    values = np.r_[1.05, np.linspace(1, 0, 1999)]
    bound = bound_by_lanczos(lambda M: values[:, None] * M, len(values), seed)
    assert 1.05 <= bound < 1.15
    assert is_bound(bound, np.diag(values[:50]))
    assert not is_bound(1.04, np.diag(values[:50]))
