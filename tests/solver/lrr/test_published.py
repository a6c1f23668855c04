import tracemalloc

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

from solver import InputError, solve_lrr
from solver.lrr.published import partial_svd
from solver.lrr.published.partial_svd import RankPredictingShrinkage, lanczos_svd
from solver.synthetic import noisy_subspaces, paper_subspaces
from tests.helpers import objective

X = paper_subspaces(5, 12, 60, 3).X
MU = 0.2
OPTIMUM = solve_lrr(X, MU, tol=1e-10).objective
SOLVERS = ["paper-accelerated", "paper-standard", "ladm", "adm", "apg"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_gap_of_each_solver_is_its_true_error(solver):
    found = solve_lrr(X, MU, solver=solver)
    error = objective(X, MU, found.U, found.s, found.V) / OPTIMUM - 1
    assert error <= found.duality_gap <= error + 1e-4 * (1 + error)
    assert found.converged == (found.duality_gap <= 1e-4) == (not found.warnings)
    last = found.trace[-1]
    assert solver == "apg" or (last.feasibility <= 1e-4 and last.change <= 1e-5)
    assert error < 1e-3


@pytest.mark.slow
def test_apg_ends_near_the_optimum_on_the_papers_first_size():
    assert (
        solve_lrr(paper_subspaces(10, 20, 200, 5, seed=1).X, 0.1, solver="apg").duality_gap < 0.02
    )


def test_acceleration_does_not_change_the_iterates():
    fast, plain = (solve_lrr(X, MU, solver=name).trace for name in SOLVERS[:2])
    assert [row.rank for row in fast] == [row.rank for row in plain]
    np.testing.assert_allclose([r.objective for r in fast], [r.objective for r in plain], rtol=1e-6)


def test_the_accelerated_solver_forms_no_n_by_n_array():
    tall = noisy_subspaces([2000, 2000], 10, 2, 0.01).X
    tracemalloc.start()
    solve_lrr(tall, 0.05, solver="paper-accelerated", max_iter=8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(tall) ** 2 / 4


def test_a_dense_solver_is_refused_before_it_runs_out_of_memory():
    with pytest.raises(InputError, match="adm holds n x n matrices"):
        solve_lrr(np.ones((1_000_000, 2)), 1, solver="adm")


@pytest.mark.parametrize("seed", range(3))
def test_lanczos_finds_the_leading_triplets_of_an_ordinary_matrix(seed):
    matrix = np.random.default_rng(seed).standard_normal((80, 60)) * 0.7 ** np.arange(60)
    U, s, Vt = np.linalg.svd(matrix)
    left, values, right = lanczos_svd(aslinearoperator(matrix), 5)
    np.testing.assert_allclose((left * values) @ right.T, (U[:, :5] * s[:5]) @ Vt[:5], atol=1e-5)


def test_the_papers_solver_takes_most_of_its_steps_by_lanczos(monkeypatch):
    results = []
    monkeypatch.setattr(
        partial_svd,
        "lanczos_svd",
        lambda *given: results.append(lanczos_svd(*given)) or results[-1],
    )
    found = solve_lrr(paper_subspaces(4, 40, 100, 3).X, 0.1, solver="paper-standard")
    assert sum(each is not None for each in results) > found.iterations / 2


@pytest.mark.parametrize("matrix", [np.eye(30), np.zeros((30, 30)), np.ones((30, 30))])
def test_propack_is_not_trusted_on_matrices_that_trip_it(matrix):
    values = np.linalg.svd(matrix, compute_uv=False)[:5]
    triplets = lanczos_svd(aslinearoperator(matrix), 5)
    assert triplets is None or np.allclose(triplets[1], values)
    shrinkage = RankPredictingShrinkage(30, 30)
    shrinkage(matrix, 0.5)
    np.testing.assert_allclose(shrinkage.result.s, values[values > 0.5] - 0.5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("matrix", [np.zeros((4, 3)), np.ones((4, 3)), np.eye(2), [[1.0, 2.0]]])
def test_degenerate_matrices_get_a_finite_answer(solver, matrix):
    found = solve_lrr(matrix, 1, solver=solver, max_iter=50)
    assert np.isfinite([found.objective, found.duality_gap]).all()
