"""Each model's solver against CVXPY, and against its own objective written out plainly."""

import cvxpy
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from ladmap import InputError, solve
from solver.algebra.linalg import unit_rows
from solver.convex import elastic_net, least_deviations, products
from solver.synthetic import noisy_subspaces, paper_subspaces, topic_corpus
from tests.helpers import examples
from tests.solver.lrr.test_certificate import with_spectrum

MODELS = ["lrr-l1", "lsr", "ssc", "ssc-l1", "ensc", "rpca"]
TALL = noisy_subspaces([7, 7], 5, 2, 0.1).X
MATRICES = {
    "wide": paper_subspaces(3, 3, 14, 2).X,
    "tall": TALL,
    "rank-deficient": with_spectrum(11, 8, [5, 2, 1], 0),
    "ill-conditioned": with_spectrum(9, 9, np.logspace(1, -7, 9), 1),
    "nearly parallel": 1 + 1e-3 * np.random.default_rng(0).standard_normal((10, 6)),
    "with copies and a zero": np.vstack([TALL[:7], TALL[:2], -TALL[:1], 0 * TALL[:1]]),
}


def objective(X, model, found):
    if model == "rpca":
        return np.linalg.norm(found.L, "nuc") + found.mu * np.nansum(np.abs(X - found.L))
    Z = found.Z.toarray() if scipy.sparse.issparse(found.Z) else found.Z
    E = X - Z.T @ X
    scale = np.abs(X).max()
    np.testing.assert_allclose(found.error_lengths, np.linalg.norm(E, axis=1), 1e-6, 1e-6 * scale)
    if model == "lrr-l1":
        return np.linalg.norm(Z, "nuc") + found.mu * np.abs(E).sum()
    if model == "ssc-l1":
        assert not Z.diagonal().any()
        return np.abs(Z).sum() + found.mu * np.abs(E).sum()
    r = {"lsr": 0, "ssc": 1, "ensc": 0.9}[model]
    assert not (r and Z.diagonal().any())
    return r * np.abs(Z).sum() + ((1 - r) * np.sum(Z**2) + found.mu * np.sum(E**2)) / 2


def cvxpy_optimum(X, model, mu):
    Z, L, rules = cvxpy.Variable((len(X), len(X))), cvxpy.Variable(X.shape), []
    if model == "rpca":
        error = cvxpy.multiply(~np.isnan(X), np.nan_to_num(X) - L)
        cost = cvxpy.normNuc(L) + mu * cvxpy.sum(cvxpy.abs(error))
    elif model == "lrr-l1":
        cost = cvxpy.normNuc(Z) + mu * cvxpy.sum(cvxpy.abs(X.T - X.T @ Z))
    elif model == "ssc-l1":
        cost = cvxpy.sum(cvxpy.abs(Z)) + mu * cvxpy.sum(cvxpy.abs(X.T - X.T @ Z))
        rules = [cvxpy.diag(Z) == 0]
    else:
        r = {"lsr": 0, "ssc": 1, "ensc": 0.9}[model]
        smooth = (1 - r) * cvxpy.sum_squares(Z) + mu * cvxpy.sum_squares(X.T - X.T @ Z)
        cost, rules = r * cvxpy.sum(cvxpy.abs(Z)) + smooth / 2, [cvxpy.diag(Z) == 0] * bool(r)
    return cvxpy.Problem(cvxpy.Minimize(cost), rules).solve(cvxpy.CLARABEL)


def assert_every_gap_covers_the_error(X, model, mu):
    optimum = cvxpy_optimum(X, model, mu)
    for stop in ({"max_iter": 1}, {"max_iter": 4}, {"tol": 1e-2}, {}):
        found = solve(X, model, mu, **stop)
        assert found.objective == pytest.approx(objective(X, model, found))
        assert -1e-6 <= found.objective / optimum - 1 <= found.duality_gap + 1e-6
        assert found.converged == ("not_converged" not in found.warning_codes)
        for row in (each for each in found.trace if each.duality_gap is not None):
            assert row.objective / (1 + row.duality_gap) <= optimum * (1 + 1e-6)
    assert found.converged


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", MATRICES)
def test_every_reported_gap_covers_the_true_error(name, model):
    X = MATRICES[name]
    for factor in (0.3, 1, 30):
        assert_every_gap_covers_the_error(X, model, factor * solve(X, model, max_iter=1).mu)


@pytest.mark.parametrize("mu", [0.2, 0.5, 5])
def test_robust_pca_counts_only_the_known_entries(mu):
    X = np.where(np.random.default_rng(0).random(TALL.shape) < 0.25, np.nan, TALL)
    assert_every_gap_covers_the_error(X, "rpca", mu)


@pytest.mark.parametrize("model", MODELS)
def test_a_tight_gap_is_reached(model):
    found = solve(MATRICES["wide"], model, tol=1e-9, max_iter=5000)
    assert found.converged
    assert found.objective == pytest.approx(cvxpy_optimum(MATRICES["wide"], model, found.mu), 1e-7)


@examples(50)
@given(
    model=st.sampled_from(MODELS),
    shape=st.sampled_from([(1, 3), (2, 2), (5, 1), (9, 40), (40, 9), (25, 25), (130, 90)]),
    rank_share=st.sampled_from([0.1, 0.5, 1]),
    decades=st.sampled_from([0, 2, 6, 12]),
    scale=st.sampled_from([1e-60, 1e-3, 1, 1e60]),
    factor=st.sampled_from([1e-6, 0.1, 1, 10, 1e4]),
    seed=st.integers(0, 9),
)
def test_bounds_from_any_two_runs_agree(model, shape, rank_share, decades, scale, factor, seed):
    values = np.logspace(0, -decades, max(1, int(rank_share * min(shape))))
    X = scale * with_spectrum(*shape, values, seed)
    first = solve(X, model, max_iter=1)
    rough, fine = (solve(X, model, factor * first.mu, max_iter=count) for count in (3, 150))
    for found, other in ((rough, fine), (fine, rough)):
        assert found.objective == pytest.approx(objective(X, model, found), 1e-5, 0)
        assert found.objective / (1 + found.duality_gap) <= other.objective * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_robust_pca_recovers_a_matrix_from_errors_and_holes(seed):
    rng, shape = np.random.default_rng(seed), (120 + 40 * seed, 200)
    L = rng.standard_normal((shape[0], 4)) @ rng.standard_normal((4, shape[1]))
    X = L + (rng.random(shape) < 0.07) * rng.uniform(-30, 30, shape)
    found = solve(np.where(rng.random(shape) < 0.1 * seed, np.nan, X), "rpca")
    assert (found.converged, found.rank) == (True, 4)
    assert np.linalg.norm(found.L - L) < 2e-3 * np.linalg.norm(L)


@pytest.mark.parametrize("model", ["ssc", "ensc"])
def test_every_route_to_a_sparse_z_has_the_same_optimum(model, monkeypatch):
    X = topic_corpus(150, 2000, 3)[0].astype(float)
    usual = solve(X, model)
    assert usual.objective == pytest.approx(objective(X.toarray(), model, usual))
    monkeypatch.setattr(elastic_net, "_WIDE", 15)
    others = [solve(X, model, usual.mu)]
    monkeypatch.setattr(products, "MAX_EXACT_SAMPLES", 0)
    others.append(solve(X, model, usual.mu))
    for found in others:
        assert found.converged
        assert found.objective == pytest.approx(usual.objective, 1e-4)
    X = unit_rows(noisy_subspaces([30] * 3, 20, 3, 0.05).X)
    without_gram = solve(X, model)
    monkeypatch.undo()
    assert without_gram.objective == pytest.approx(solve(X, model).objective, 1e-4)


@pytest.mark.parametrize("model", ["ssc", "ssc-l1", "ensc"])
@pytest.mark.parametrize("scale", [1e-25, 1e20])
def test_a_sparse_z_does_not_depend_on_the_units(model, scale):
    X = noisy_subspaces([50] * 3, 20, 3, 0.05).X
    found = solve(scale * X, model)
    assert found.converged
    assert found.objective == pytest.approx(solve(X, model).objective, 1e-3)


def test_ssc_l1_finds_the_optimum_from_pools_that_are_too_small(monkeypatch):
    monkeypatch.setattr(least_deviations, "_FIRST_POOL", 3)
    assert_every_gap_covers_the_error(noisy_subspaces([12] * 3, 8, 3, 0.1).X, "ssc-l1", 2)


def test_mu_follows_each_model_s_rule():
    X = unit_rows(TALL)
    least = np.abs(X @ X.T - np.eye(len(X))).max(axis=1).min()
    rules = {
        "ssc": 20 / least,
        "ensc": 45 / least,
        "ssc-l1": 20 / np.abs(X).sum(axis=1).max(),
        "lsr": 2.5,
        "rpca": 14**-0.5,
        "lrr-l1": 14**-0.5,
    }
    assert {model: solve(X, model).mu for model in rules} == pytest.approx(rules, 1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_nothing_to_represent_is_said(model):
    assert solve(np.zeros((4, 3)), model).warning_codes == ["all_zero"]
    if model != "lsr":  # Its Z is never zero.
        assert solve(TALL, model, 1e-4).warning_codes == ["mu_too_small"]


@pytest.mark.parametrize(
    ("X", "model", "options", "cause"),
    [
        (TALL, "lrr", {}, "needs a number for mu"),
        (TALL, "pca", {}, "model must be"),
        (TALL, "ssc", {"solver": "adm"}, "solves only model=lrr"),
        (TALL, "ssc", {"l1_ratio": 0.5}, "only to model=ensc"),
        (TALL, "ssc", {"noise_level": 1}, "only to model=rpca"),
        (TALL, "rpca", {"noise_level": -1}, "noise_level must be"),
        (TALL, "ensc", {"l1_ratio": 0}, "l1_ratio must be"),
        (TALL, "ssc", {"mu": 1e200}, "out of all proportion"),
        (TALL * 1e200, "lsr", {}, "too large or too small"),
        (TALL * np.nan, "rpca", {}, "missing"),
        (TALL * np.nan, "ssc", {}, "NaN"),
    ],
)
def test_a_bad_call_names_its_cause(X, model, options, cause):
    with pytest.raises(InputError, match=cause):
        solve(X, model, **options)
