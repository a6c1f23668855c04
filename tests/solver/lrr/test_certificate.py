"""The default solver against oracles that share no code with it."""

import cvxpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver import InputError, solve_lrr
from solver.synthetic import noisy_subspaces, paper_subspaces
from tests.helpers import examples, objective


def cvxpy_optimum(X, mu):
    Z = cvxpy.Variable((len(X), len(X)))
    cost = cvxpy.normNuc(Z) + mu * cvxpy.sum(cvxpy.norm(X.T - X.T @ Z, axis=0))
    return cvxpy.Problem(cvxpy.Minimize(cost)).solve(cvxpy.CLARABEL), Z.value


def with_spectrum(n, d, values, seed):
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.qr(rng.standard_normal((m, len(values)))).Q for m in (n, d))
    return (left * values) @ right.T


@pytest.mark.parametrize("mu", [0.15, 0.5, 2.0])
@pytest.mark.parametrize(
    "X",
    [
        pytest.param(paper_subspaces(3, 4, 20, 2).X, id="wide"),
        pytest.param(noisy_subspaces([7, 7], 5, 2, 0.1).X, id="tall"),
        pytest.param(with_spectrum(12, 9, [5, 2, 1], 0), id="rank-deficient"),
        pytest.param(with_spectrum(10, 10, np.logspace(1, -5, 10), 1), id="ill-conditioned"),
    ],
)
def test_every_reported_gap_covers_the_true_error(X, mu):
    optimum, best_Z = cvxpy_optimum(X, mu)
    for stop in ({"max_iter": 1}, {"max_iter": 3}, {"tol": 1e-2}, {}, {"tol": 1e-9}):
        found = solve_lrr(X, mu, **stop)
        assert found.objective == pytest.approx(objective(X, mu, found.U, found.s, found.V))
        assert -1e-6 <= found.objective / optimum - 1 <= found.duality_gap + 1e-7
    assert found.converged
    np.testing.assert_allclose((found.U * found.s) @ found.V.T, best_Z, atol=2e-3)


@pytest.mark.parametrize("shape", [(30, 8), (20, 50), (400, 100)])
def test_a_large_mu_gives_the_projection_on_the_row_space(shape):
    X = with_spectrum(*shape, [9, 5, 3, 2, 1], 0)
    B = np.linalg.svd(X, full_matrices=False).U[:, :5]
    found = solve_lrr(X, 1e3)
    np.testing.assert_allclose((found.U * found.s) @ found.V.T, B @ B.T, atol=1e-8)
    assert found.converged
    assert 0 <= found.objective / 5 - 1 + 1e-12 <= found.duality_gap + 2e-12


@examples(60)
@given(
    shape=st.sampled_from([(2, 2), (9, 40), (40, 9), (25, 25), (260, 80), (80, 260)]),
    rank_share=st.sampled_from([0.1, 0.5, 1]),
    decades=st.sampled_from([0, 2, 6, 12]),
    log_mu=st.floats(-4, 8),
    seed=st.integers(0, 99),
)
def test_the_certificate_holds_on_any_shape_condition_and_mu(
    shape, rank_share, decades, log_mu, seed
):
    rank, mu = max(1, int(rank_share * min(shape))), 10**log_mu
    X = with_spectrum(*shape, np.logspace(0, -decades, rank), seed)
    found, sharper = solve_lrr(X, mu), solve_lrr(X, mu, tol=1e-7, max_iter=150)
    assert found.converged, found.warnings
    assert found.objective == pytest.approx(objective(X, mu, found.U, found.s, found.V), rel=1e-6)
    # No feasible point, however it was made, may lie under the lower bound.
    B = np.linalg.svd(X, full_matrices=False).U
    rivals = [objective(X, mu, B[:, :r], 1, B[:, :r]) for r in (0, rank // 2, rank)]
    rivals.append(objective(X, mu, sharper.U, sharper.s, sharper.V))
    assert found.objective / (1 + found.duality_gap) <= min(rivals) * (1 + 1e-9)


def test_the_factors_are_a_skinny_svd_and_the_trace_ends_on_the_proof():
    seen = []
    found = solve_lrr(paper_subspaces(10, 20, 200, 5).X, 0.1, callback=seen.append)
    for factor in (found.U, found.V):
        np.testing.assert_allclose(factor.T @ factor, np.eye(found.rank), atol=1e-7)
    assert (np.diff(found.s) <= 0).all()
    assert seen == found.trace
    assert [row.beta for row in seen] == sorted(row.beta for row in seen)
    assert (seen[-1].objective, seen[-1].duality_gap) == (found.objective, found.duality_gap)


def test_the_mu_named_in_the_zero_warning_is_where_z_begins():
    X = paper_subspaces(3, 10, 20, 2).X
    (warning,) = solve_lrr(X, 1e-5).warnings
    threshold = float(warning.split("from about mu = ")[1].split(",")[0])
    assert "labels mean nothing" in warning
    assert solve_lrr(X, 0.98 * threshold, tol=1e-8).rank == 0
    assert solve_lrr(X, 1.02 * threshold, tol=1e-8).rank > 0


def test_stopping_short_is_reported():
    found = solve_lrr(paper_subspaces(5, 10, 40, 3).X, 0.2, max_iter=2)
    assert (found.converged, found.iterations) == (False, 2)
    assert "max_iter = 2" in found.warnings[0]


@pytest.mark.parametrize(
    ("X", "mu", "cause"),
    [
        ([[1, np.nan]], 1, r"X\[0, 1\] is NaN"),
        ([1, 2], 1, "2-D"),
        ([[1j, 2]], 1, "real numbers"),
        ([[1, 2]], 0, "mu must be"),
        ([[1, 2]], "auto", "needs a number"),
        ([[1e150, 2]], 1e10, "out of all proportion"),
    ],
)
def test_bad_input_is_named(X, mu, cause):
    with pytest.raises(InputError, match=cause):
        solve_lrr(X, mu)
