"""Algorithm 1 on problems other than LRR, and the prox operators by their identities."""

import cvxpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from solver import (
    InputError,
    LinearMap,
    ladmap,
    shrink_columns,
    shrink_entries,
    shrink_singular_values,
)
from solver.lrr.prox import project_on_ellipsoid

IDENTITY = LinearMap.identity()
POINTS = arrays(float, (5, 4), elements=st.floats(-10, 10, width=32))
NORMS_AND_DUALS = {
    shrink_entries: (lambda x: np.abs(x).sum(), lambda y: np.abs(y).max()),
    shrink_columns: (
        lambda x: np.linalg.norm(x, axis=0).sum(),
        lambda y: np.linalg.norm(y, axis=0).max(),
    ),
    shrink_singular_values: (lambda x: np.linalg.norm(x, "nuc"), lambda y: np.linalg.norm(y, 2)),
}


def test_robust_pca_separates_low_rank_from_sparse():
    rng = np.random.default_rng(0)
    low_rank = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 60))
    sparse = 10 * rng.standard_normal((60, 60)) * (rng.random((60, 60)) < 0.05)
    found = ladmap(
        shrink_singular_values,
        lambda point, step: shrink_entries(point, step / 60**0.5),
        IDENTITY,
        IDENTITY,
        low_rank + sparse,
        feasibility_tol=1e-7,
    )
    assert found.converged
    np.testing.assert_allclose(found.x, low_rank, atol=1e-3)
    np.testing.assert_allclose(found.y, sparse, atol=1e-3)


def test_basis_pursuit_agrees_with_cvxpy_and_recovers_the_signal():
    rng = np.random.default_rng(0)
    A, signal = rng.standard_normal((40, 100)) / 40**0.5, np.zeros(100)
    signal[[3, 30, 41, 77]] = [1, -2, 0.5, 3]
    steps = []
    found = ladmap(
        shrink_entries,
        lambda point, step: np.zeros_like(point),
        LinearMap.of_matrix(A),
        IDENTITY,
        A @ signal,
        feasibility_tol=1e-7,
        callback=steps.append,
    )
    x = cvxpy.Variable(100)
    optimum = cvxpy.Problem(cvxpy.Minimize(cvxpy.norm1(x)), [A @ x == A @ signal]).solve()
    assert found.converged
    assert np.abs(found.x).sum() == pytest.approx(optimum, rel=1e-5)
    np.testing.assert_allclose(found.x, signal, atol=1e-4)
    assert steps == found.steps
    assert steps[-1].beta > steps[0].beta


def test_a_falling_penalty_is_refused():
    with pytest.raises(InputError, match="rho >= 1"):
        ladmap(shrink_entries, shrink_entries, IDENTITY, IDENTITY, np.ones(3), rho=0.5)


@pytest.mark.parametrize("prox", NORMS_AND_DUALS)
@given(point=POINTS, threshold=st.floats(0.01, 20))
def test_what_a_prox_removes_is_a_subgradient(prox, point, threshold):
    norm, dual_norm = NORMS_AND_DUALS[prox]
    shrunk = prox(point, threshold)
    subgradient = (point - shrunk) / threshold
    assert dual_norm(subgradient) <= 1 + 1e-9
    assert np.vdot(subgradient, shrunk) == pytest.approx(norm(shrunk), abs=1e-8)


@given(points=POINTS, log_axes=arrays(float, 4, elements=st.floats(-4, 3)), guess=st.floats(0, 1e3))
def test_a_projection_is_on_the_ellipsoid_and_along_its_normal(points, log_axes, guess):
    axes = 10**log_axes
    projected = project_on_ellipsoid(points, axes, np.full(5, guess), 1e-10)
    away = points - projected
    assert (np.linalg.norm(projected / axes, axis=1) <= 1 + 1e-8).all()
    support = np.linalg.norm(away * axes, axis=1)
    np.testing.assert_allclose((away * projected).sum(axis=1), support, rtol=1e-7, atol=1e-9)
