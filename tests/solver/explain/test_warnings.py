import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver import cluster, solve_lrr
from solver.synthetic import noisy_subspaces, paper_subspaces
from tests.helpers import examples

RANDOM = np.random.default_rng(0).standard_normal((120, 12))


@pytest.mark.parametrize("options", [{}, {"n_clusters": 3}], ids=str)
def test_noise_is_not_passed_off_as_subspaces(options):
    codes = cluster(RANDOM, **options).warning_codes
    assert "not_subspaces" in codes
    assert "transposed" not in codes


def test_documents_that_cluster_well_get_no_warning():
    rng, topics = np.random.default_rng(0), np.repeat(np.arange(4), 80)
    rates = 0.03 + 0.25 * (np.arange(900) % 4 == topics[:, None]) * rng.random(900)
    assert cluster(rng.poisson(rates), n_clusters=4).warnings == []


@pytest.mark.parametrize("options", [{}, {"n_clusters": 4}], ids=str)
@pytest.mark.parametrize(
    "X",
    [
        noisy_subspaces([60] * 4, 100, 4, 0.01).X,
        noisy_subspaces([200, 90, 50, 300], 40, [2, 3, 4, 5], 0.04).X,
        paper_subspaces(4, 50, 120, 5).X,
    ],
    ids=["even", "uneven", "corrupted"],
)
@pytest.mark.slow
def test_a_transposed_matrix_is_warned_of(X, options):
    assert "transposed" in cluster(X.T, **options).warning_codes
    assert "transposed" not in cluster(X, **options).warning_codes


def test_a_mu_typed_back_without_normalize_is_warned_of():
    X = 200 * noisy_subspaces([20] * 4, 300, 3, 0.05).X
    first = cluster(X, n_clusters=4)
    typed = cluster(X, n_clusters=4, mu=first.options["mu"])
    assert first.warnings == cluster(X, **first.options).warnings == []
    warning = typed.warnings[typed.warning_codes.index("mu_too_large")]
    assert "normalize" in warning
    assert "{:.3g} to {:.3g}".format(*typed.mu_range) in warning


def test_an_exact_fit_of_low_rank_is_no_identity():
    assert cluster(noisy_subspaces([30] * 3, 40, 3).X, n_clusters=3, mu=1000).warnings == []


def test_a_mu_that_leaves_z_zero_is_warned_of():
    found = cluster(RANDOM, n_clusters=3, mu=1e-4)
    assert (found.warning_codes, found.stability) == (["mu_too_small"], 0)
    assert f"{found.mu_range[0]:.3g}" in found.warnings[0]


@examples(15)
@given(n=st.sampled_from([8, 40, 130]), d=st.sampled_from([3, 25, 160]), seed=st.integers(0, 99))
@pytest.mark.slow
def test_mu_range_is_where_z_is_neither_zero_nor_an_exact_fit(n, d, seed):
    X = np.random.default_rng(seed).standard_normal((n, d)) * np.linspace(1, 5, d)
    low, high = cluster(X, mu=1, n_clusters=1).mu_range
    below, above, short, exact = (
        solve_lrr(X, mu, tol=1e-9) for mu in (0.97 * low, 1.03 * low, 0.97 * high, 1.03 * high)
    )
    assert (below.rank, above.rank > 0) == (0, True)
    assert short.error_lengths.max() > 1e-3 > 1e-9 > exact.error_lengths.max()
