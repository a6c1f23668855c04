"""The solver in passes, against the one that holds its matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver import solve_lrr
from solver.convex.trace import Tracer
from solver.lrr.tall import solve_tall
from solver.prepare.passes import Passes
from solver.streams.matrices import ArrayMatrix
from solver.synthetic import noisy_subspaces
from tests.helpers import examples


@examples(30)
@given(
    seed=st.integers(0, 999),
    noise=st.sampled_from([0, 0.001, 0.05, 0.5]),
    weight=st.sampled_from([0.01, 0.3, 1, 5, 1000]),
    n_outliers=st.sampled_from([0, 20]),
    unit=st.sampled_from([1e-9, 1, 1e9]),
)
def test_each_pass_brackets_the_optimum_and_the_factors_have_its_objective(
    seed, noise, weight, n_outliers, unit
):
    X = noisy_subspaces([150, 100, 50], 12, 2, noise, seed).X
    X[:n_outliers] += np.random.default_rng(seed).standard_normal((n_outliers, 12))
    X[-1], mu, tracer = 0, 0.05 * weight / unit, Tracer()
    X *= unit
    found = solve_tall(Passes(ArrayMatrix(X)), mu, 1e-4, 1000, tracer)
    held = solve_lrr(X, mu, tol=1e-7)
    assert found.gap <= 1e-4
    for row in tracer.rows:
        assert row.objective / (1 + row.duality_gap) <= held.objective * (1 + 1e-9)
        assert row.objective >= held.objective / (1 + held.duality_gap) * (1 - 1e-9)
    Z = found.Z.left(X) * found.Z.s @ found.Z.right(X).T
    E = X - Z.T @ X
    objective = np.linalg.svd(Z, compute_uv=False).sum() + mu * np.linalg.norm(E, axis=1).sum()
    assert objective == pytest.approx(found.upper, rel=1e-6)
    np.testing.assert_allclose(found.Z.errors(X), E, atol=1e-7 * unit)
    np.testing.assert_allclose(
        found.Z.error_lengths(X), np.linalg.norm(E, axis=1), atol=1e-7 * unit
    )


@pytest.mark.slow
@pytest.mark.parametrize("is_mapped", [False, True])
def test_a_tall_array_is_solved_in_passes_and_its_factors_outlast_a_change(is_mapped, tmp_path):
    X, rows = noisy_subspaces([40_000] * 3, 12, 2, 0.02).X.astype(np.float32), []
    np.save(tmp_path / "X.npy", X)
    given = np.load(tmp_path / "X.npy", mmap_mode="r") if is_mapped else X.astype(float)
    found = solve_lrr(given, 0.002, callback=rows.append)
    if not is_mapped:
        given[:] = 0
    assert found.converged
    assert [row.duality_gap is not None for row in rows] == [True] * found.iterations
    E = X - (found.V * found.s) @ (found.U.T @ X)
    np.testing.assert_allclose(np.linalg.norm(E, axis=1), found.error_lengths, atol=1e-8)
    assert found.objective == pytest.approx(found.s.sum() + 0.002 * found.error_lengths.sum())
