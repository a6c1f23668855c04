"""Robust PCA as a decomposition: its sparse part, dense noise, empty lines and large rows."""

import cvxpy
import numpy as np
import pytest

import ladmap
from ladmap import cluster, solve
from solver.convex import robust_pca
from solver.graph import nodes


def spiked(seed, shape=(120, 100), rank=5):
    rng = np.random.default_rng(seed)
    L = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    return L, (rng.random(shape) < 0.05) * rng.choice([-10, 10], shape), rng.standard_normal(shape)


SHAPES = [(120, 100), (300, 90), (60, 3000), (2500, 70)]


@pytest.mark.parametrize(("seed", "shape"), [*enumerate(SHAPES)])
def test_s_is_exactly_zero_off_its_support(seed, shape):
    L, S, _ = spiked(seed, shape)
    found = solve(X := L + S, "rpca")
    X[:] = 0
    assert np.mean((found.S != 0) != (S != 0)) < 1e-3
    np.testing.assert_allclose(found.L + found.S, L + S, atol=0.02)


@pytest.mark.parametrize(("seed", "shape"), [*enumerate(SHAPES)])
@pytest.mark.parametrize("level", [0.3, "auto"])
def test_a_noise_level_keeps_the_noise_out_of_l(seed, shape, level):
    L, S, noise = spiked(seed, shape)
    found = solve(L + S + 0.3 * noise, "rpca", noise_level=level)
    assert (found.converged, found.rank) == (True, 5)
    assert found.noise_level == pytest.approx(0.3, 0.15)
    assert found.S[S != 0].all()


@pytest.mark.parametrize("shape", [(9, 8), (2, 30)])
@pytest.mark.parametrize("level", [0, 0.02, 0.5, 50])
def test_every_gap_covers_the_error_with_noise_holes_and_blocks(shape, level, monkeypatch):
    monkeypatch.setattr(robust_pca, "_BLOCK_ENTRIES", 14)
    monkeypatch.setattr(robust_pca, "_FEWEST_COLUMNS", 1)
    X, known = sum(spiked(0, shape, 2)), np.arange(np.prod(shape)).reshape(shape) % 7 > 0
    tau = 1.25 * level * np.sqrt(shape).sum() * known.mean() ** 0.5
    L, S = cvxpy.Variable(shape), cvxpy.Variable(shape)
    rest = cvxpy.multiply(known, X - L - S)
    cost = cvxpy.normNuc(L) + 0.3 * cvxpy.sum(cvxpy.abs(S))
    cost, rules = (cost + cvxpy.sum_squares(rest) / 2 / tau, []) if tau else (cost, [rest == 0])
    optimum = cvxpy.Problem(cvxpy.Minimize(cost), rules).solve(cvxpy.CLARABEL)
    for stop in (1, 4, 1000):
        found = solve(np.where(known, X, np.nan), "rpca", 0.3, noise_level=level, max_iter=stop)
        assert -1e-6 <= found.objective / optimum - 1 <= found.duality_gap + 1e-6
    assert found.converged
    assert not found.S[~known].any()


def test_a_job_resolves_the_noise_and_its_file_has_both_parts(tmp_path):
    L, S, noise = spiked(0)
    X = L + S + 0.3 * noise
    found = cluster(X, model="rpca", noise_level="auto", n_clusters=2)
    alone = solve(X, "rpca", noise_level=found.options["noise_level"])
    found.save(tmp_path / "m.ladmap")
    for each in (found, ladmap.load(tmp_path / "m.ladmap")):
        np.testing.assert_allclose(each.solution.S, alone.S, atol=0.05)
        np.testing.assert_allclose(each.solution.L, alone.L, atol=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_an_empty_row_or_column_is_a_mean(seed):
    X = 1000 + spiked(seed, (80, 20), 2)[0]
    X[seed], X[:, 5] = np.nan, np.nan
    for L in (solve(X, "rpca").L, cluster(X, model="rpca", n_clusters=2).repaired):
        np.testing.assert_allclose(L[seed], np.delete(L, seed, 0).mean(axis=0))
        np.testing.assert_allclose(L[:, 5], np.delete(L, 5, 1).mean(axis=1))
        assert np.abs(L - 1000).max() < 20


@pytest.mark.parametrize("options", [{"model": "rpca"}, {"affine": True}, {"mu": 1}, {}])
@pytest.mark.parametrize(("seed", "width"), [(0, 2), (1, 6), (2, 40)])
def test_rows_that_are_far_too_large_are_the_first_outliers(seed, width, options):
    L, _, noise = spiked(seed, (200, width), 2)
    X = 5 + L + 0.1 * noise
    X[:5] *= 3000
    found = cluster(X, n_clusters=2, **options)
    assert {*np.argsort(-found.outlier_scores)[:5]} == {*range(5)}
    revised = found.revise(merge=[found.cluster_names])
    assert {*np.argsort(-revised.outlier_scores)[:5]} == {*range(5)}


def test_the_roots_of_long_samples_need_no_copy_of_them(monkeypatch):
    X = np.abs(spiked(0, (40, 300))[0])
    usual = cluster(X, affinity="root", n_clusters=3)
    monkeypatch.setattr(nodes, "MOST_COPIED", 100)
    assert np.allclose(
        cluster(X, affinity="root", n_clusters=3).eigenvalues, usual.eigenvalues, atol=1e-3
    )
