"""The general LADMAP with its defaults, against CVXPY, at any scale of the data and the maps."""

from functools import cache

import cvxpy
import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ladmap import LinearMap, ladmap, shrink_columns, shrink_entries, shrink_singular_values

IDENTITY = LinearMap.identity()
SCALES = [(1, 1), (1e-6, 1), (255, 1), (1e6, 1), (1, 1e-6), (1, 1e6), (1e6, 1e-6), (1e-6, 1e6)]


def times(factor, linear=IDENTITY):
    apply, adjoint = (lambda x: factor * linear.apply(x)), (lambda r: factor * linear.adjoint(r))
    return LinearMap(apply, adjoint, abs(factor) * linear.norm)


def optimum(x, objective, *constraints):
    cvxpy.Problem(cvxpy.Minimize(objective), constraints).solve(cvxpy.CLARABEL)
    return x.value


def error(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


# Each problem gives its optimum, and a function that solves it with c and the maps scaled. That
# multiplies the optimum by their ratio, and the weights of squares follow.
@cache
def lasso(seed):
    rng, x = np.random.default_rng(seed), cvxpy.Variable(60)
    A = rng.standard_normal((30, 60))
    b = A[:, :4] @ [1, -2, 3, 1] + 0.1 * rng.standard_normal(30)

    def solve(c, m):
        squares = lambda v, t: v / (1 + t * 0.3 * m / c)  # noqa: E731
        return ladmap(shrink_entries, squares, LinearMap.of_matrix(m * A), times(m), c * b)

    return optimum(x, cvxpy.norm1(x) + 0.15 * cvxpy.sum_squares(A @ x - b)), solve


@cache
def total_variation(seed):
    rng, x = np.random.default_rng(seed), cvxpy.Variable(80)
    b = np.repeat(rng.standard_normal(4) * 3, 20) + 0.3 * rng.standard_normal(80)
    D = scipy.sparse.csr_array(np.diff(np.eye(80), axis=0))

    def solve(c, m):
        fit = lambda v, t: (v + t * b) / (1 + t * m / c)  # noqa: E731
        return ladmap(fit, shrink_entries, LinearMap.of_matrix(m * D), times(-m), np.zeros(79))

    return optimum(x, cvxpy.norm1(D @ x) + cvxpy.sum_squares(x - b) / 2), solve


@cache
def completion(seed):
    rng, x = np.random.default_rng(seed), cvxpy.Variable((14, 12))
    known = rng.random((14, 12)) < 0.7
    M = rng.standard_normal((14, 2)) @ rng.standard_normal((2, 12)) * known

    def solve(c, m):
        return ladmap(shrink_singular_values, lambda v, t: v * ~known, times(m), times(m), c * M)

    return optimum(x, cvxpy.normNuc(x), cvxpy.multiply(known, x) == M), solve


@cache
def robust_pca(seed):
    rng, x = np.random.default_rng(seed), cvxpy.Variable((16, 16))
    M = rng.standard_normal((16, 1)) @ rng.standard_normal((1, 16))
    M += 10 * (rng.random((16, 16)) < 0.05)

    def solve(c, m):
        entries = lambda v, t: shrink_entries(v, t * 0.31)  # noqa: E731
        return ladmap(shrink_singular_values, entries, times(m), times(m), c * M)

    return optimum(x, cvxpy.normNuc(x) + 0.31 * cvxpy.sum(cvxpy.abs(M - x))), solve


@pytest.mark.parametrize("problem", [lasso, total_variation, completion, robust_pca])
def test_the_defaults_reach_the_optimum_at_any_scale(problem):
    for seed, (c, m) in enumerate(SCALES):
        wanted, solve = problem(seed % 3)
        found = solve(c, m)
        assert found.converged, (c, m)
        assert error(found.x * m / c, wanted) < 1e-3, (c, m)


@pytest.mark.parametrize("scale", [1, 1e4])
def test_a_given_beta_starts_the_papers_rule_and_claims_no_wrong_answer(scale):
    rng = np.random.default_rng(0)
    L = rng.standard_normal((40, 2)) @ rng.standard_normal((2, 40))
    M = scale * (L + 10 * (rng.random((40, 40)) < 0.05))
    entries = lambda v, t: shrink_entries(v, t / 40**0.5)  # noqa: E731
    found = ladmap(shrink_singular_values, entries, IDENTITY, IDENTITY, M, beta=6e-4, max_iter=2000)
    betas = np.array([step.beta for step in found.steps])
    assert betas[0] == 6e-4
    assert set(np.round(betas[1:] / betas[:-1], 6)) <= {1, 1.9}
    assert found.converged == (error(found.x, scale * L) < 1e-3)


def test_a_problem_whose_multiplier_is_zero_converges():
    found = ladmap(shrink_entries, lambda v, t: v, IDENTITY, IDENTITY, np.arange(5.0))
    assert found.converged
    np.testing.assert_allclose(found.y, np.arange(5), atol=1e-3)


@pytest.mark.parametrize(
    ("prox", "norm"),
    [
        (shrink_entries, lambda x: cvxpy.sum(cvxpy.abs(x))),
        (shrink_columns, lambda x: sum(cvxpy.norm(x[:, j]) for j in range(4))),
        (shrink_singular_values, cvxpy.normNuc),
    ],
)
def test_complex_data_keeps_its_imaginary_part(prox, norm):
    rng, x = np.random.default_rng(0), cvxpy.Variable((6, 4), complex=True)
    A, c = (rng.standard_normal((*shape, 2)) @ [1, 1j] for shape in ((5, 6), (5, 4)))
    found = ladmap(prox, lambda v, t: v / (1 + t), LinearMap.of_matrix(A), IDENTITY, c)
    assert found.converged
    assert error(found.x, optimum(x, norm(x) + cvxpy.sum_squares(A @ x - c) / 2)) < 1e-3


@pytest.mark.parametrize("shape", [(1, 1), (40, 3), (3, 40), (50, 70), (70, 50)])
@pytest.mark.parametrize("factor", [1, 1e-9, 1j])
def test_sparse_matrices_and_operators_are_the_maps_of_their_arrays(shape, factor):
    rng = np.random.default_rng(0)
    A, x, r = factor * rng.standard_normal(shape), np.ones(shape[1]), np.ones((shape[0], 2))
    own = LinearOperator(shape, A.dot, A.conj().T.dot, dtype=A.dtype)
    for form in (scipy.sparse.csr_matrix(A), scipy.sparse.coo_array(A), aslinearoperator(A), own):
        linear = LinearMap.of_matrix(form)
        np.testing.assert_allclose(linear.apply(x), A @ x)
        np.testing.assert_allclose(linear.adjoint(r), A.conj().T @ r)
        assert 1 - 1e-12 < linear.norm / np.linalg.norm(A, 2) < 1.01
