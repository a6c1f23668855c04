"""Each kind of damage is done to freshly drawn subspaces."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from sklearn.datasets import load_digits

from ladmap import InputError, LowRankSubspaceClustering, cluster, solve_lrr
from ladmap._schema.options import Options
from ladmap._schema.results import Repairs
from solver.explain.scoring import accuracy
from solver.prepare.factors import fit_factors
from solver.prepare.forms.form import Form
from solver.prepare.imputation import impute
from solver.prepare.repairing import repair
from solver.synthetic import noisy_subspaces, paper_subspaces
from solver.table.metadata import NO_METADATA
from tests.helpers import examples

CLEAN, TRUTH, _ = noisy_subspaces([55, 70, 45, 60], 90, 3, 0.01, seed=5)
DEFAULTS, NOTHING = Options().with_defaults(), Repairs()


def chance(share, shape=CLEAN.shape):
    return np.random.default_rng(1).random(shape) < share


def patches(values):
    starts = np.random.default_rng(2).integers(75, size=(len(CLEAN), 1))
    return np.where((starts <= np.arange(90)) & (np.arange(90) < starts + 15), values, CLEAN)


RNG = np.random.default_rng(3)
ENTRIES = {
    "holes": np.where(chance(0.5), np.nan, CLEAN),
    "stuck spikes": np.where(chance(0.15), RNG.choice([-2.5, 2.5], CLEAN.shape), CLEAN),
    "spikes of any size": CLEAN + chance(0.08) * RNG.normal(0, 4, CLEAN.shape),
    "one huge entry": CLEAN + 1e7 * (np.arange(CLEAN.size) == 777).reshape(CLEAN.shape),
    "a patch of one value": patches(1.2),
    "patches of many values": patches(RNG.uniform(1, 2, (len(CLEAN), 1))),
}
ENTRIES["holes and spikes"] = np.where(
    RNG.random(CLEAN.shape) < 0.2, np.nan, ENTRIES["stuck spikes"]
)


@pytest.mark.parametrize("kind", ENTRIES)
@pytest.mark.slow
def test_damaged_entries_are_repaired_and_the_rest_are_kept(kind):
    X = ENTRIES[kind]
    found, damaged = cluster(X, n_clusters=4), X != CLEAN
    assert accuracy(TRUTH, found.labels) >= 0.99
    assert np.sqrt(np.mean((found.repaired - CLEAN)[damaged] ** 2)) < 0.25 * CLEAN.std()
    assert np.mean(found.repaired[~damaged] == X[~damaged]) > 0.995
    assert found.repairs.missing_entries == np.isnan(X).sum()
    assert found.repairs.replaced_entries == ((found.repaired != X) & ~np.isnan(X)).sum()
    assert "repaired" in found.warning_codes
    again = cluster(X, **found.options)
    np.testing.assert_array_equal(again.labels, found.labels)
    assert again.solution.objective == found.solution.objective


def test_the_certificate_is_about_the_repaired_matrix():
    found = cluster(ENTRIES["holes"], n_clusters=4, mu=0.5)
    assert found.solution.objective == pytest.approx(solve_lrr(found.repaired, 0.5).objective)


def test_clusters_are_counted_despite_holes():
    assert accuracy(TRUTH, cluster(ENTRIES["holes"]).labels) >= 0.99


def test_a_samples_neighbours_improve_the_fill():
    X = noisy_subspaces([80] * 6, 30, 3, 0.01).X
    known = ~chance(0.5, X.shape)
    guesses = fit_factors(X, known).estimate(X, known), impute(np.where(known, X, np.nan), None)[0]
    blind, informed = (np.abs(each - X)[~known].mean() for each in guesses)
    assert informed < blind / 4


FEATURES = {
    "timestamp": (np.c_[CLEAN, 1.6e9 + 60 * np.arange(len(CLEAN))], [90]),
    "other units": (CLEAN * np.where(np.isin(np.arange(90), [4, 50]), [[3e4]], 1), [4, 50]),
    "offset": (CLEAN + 500 * (np.arange(90) == 7), [7]),
}


@pytest.mark.parametrize("kind", FEATURES)
def test_a_feature_that_swamps_is_rescaled_for_new_samples_too(kind):
    X, features = FEATURES[kind]
    found = cluster(X[:200], n_clusters=4)
    assert found.repairs == Repairs(rescaled_features=features)
    assert accuracy(TRUTH, np.r_[found.labels, found.predict(X[200:])[0]]) >= 0.99
    np.testing.assert_allclose(found.repaired, X[:200], rtol=1e-9)
    assert cluster(X, n_clusters=4, repair=False).repairs == NOTHING


@pytest.mark.parametrize(("noise", "stretch"), [(0, 0), (1e-5, 0), (1e-3, 0), (0, 1), (1e-4, 1)])
def test_copies_get_one_label(noise, stretch):
    X, truth, _ = noisy_subspaces([17] * 3, 25, 3, 0.01, seed=2)
    rng, copies = np.random.default_rng(0), np.repeat(X, 19, axis=0)
    copies += noise * rng.standard_normal(copies.shape)
    found = cluster(copies * np.exp(stretch * rng.standard_normal((len(copies), 1))), n_clusters=3)
    assert accuracy(np.repeat(truth, 19), found.labels) == 1
    assert found.repairs == Repairs(repeated_samples=18 * len(X))


@pytest.mark.parametrize(
    "X",
    [
        CLEAN,
        paper_subspaces(6, 30, 100, 4).X,
        load_digits().data,
        np.clip(CLEAN, -0.3, 0.3),
        np.clip(np.rint(3 + 9 * np.sin(RNG.normal(0, 0.3, (300, 240)).cumsum(axis=1))), 0, 6),
        np.linalg.svd(CLEAN - CLEAN.mean(axis=0), full_matrices=False)[0] * 0.7 ** np.arange(90),
        np.random.default_rng(0).poisson(0.1, (200, 300)).astype(float),
    ],
    ids=[
        "subspaces",
        "noisy samples",
        "digits",
        "saturated",
        "coarse",
        "principal components",
        "counts",
    ],
)
def test_clean_data_is_left_alone(X):
    repaired = repair(X, Form(), DEFAULTS, np.arange(len(X)), NO_METADATA)
    assert repaired.repairs == NOTHING
    assert repaired.X is X


def test_a_given_mu_means_the_matrix_as_it_is():
    X = ENTRIES["stuck spikes"]
    found = cluster(X, n_clusters=4, mu=0.01)
    assert (found.options["repair"], found.repairs) == (False, NOTHING)
    assert cluster(X, n_clusters=4, mu=0.01, repair=True).repairs.replaced_entries


def test_a_sample_with_no_known_entry_is_in_no_cluster():
    X = np.insert(CLEAN, [0, 100], np.nan, axis=0)
    found = cluster(X, n_clusters=4, affine=True)
    assert np.flatnonzero(found.labels == -1).tolist() == [0, 101]
    assert sum(each.size for each in found.subspaces) == len(CLEAN)
    assert "empty_samples" in found.warning_codes
    assert found.solution.U.shape[0] == len(found.confidence) == len(found.repaired) == len(X)
    np.testing.assert_array_equal(found.predict(X)[0], found.labels)


@pytest.mark.parametrize("noise", [0.001, 0.08])
def test_new_samples_may_have_holes(noise):
    X, truth, _ = noisy_subspaces([80] * 4, 70, 3, noise)
    found = cluster(X[:240], n_clusters=4)
    labels, residuals = found.predict(np.where(chance(0.4, (80, 70)), np.nan, X[240:]))
    assert accuracy(truth, np.r_[found.labels, labels]) >= 0.98
    assert 0 < np.median(residuals) < 10 * noise


@pytest.mark.slow
def test_a_mask_and_pandas_na_mean_missing():
    holes = chance(0.3)
    masked = np.ma.masked_array(np.where(holes, 1e9, CLEAN), holes)
    expected = cluster(masked.filled(np.nan), n_clusters=4).labels
    for X in (masked, pd.DataFrame(masked.filled(np.nan)).astype("Float64")):
        np.testing.assert_array_equal(cluster(X, n_clusters=4).labels, expected)
        np.testing.assert_array_equal(LowRankSubspaceClustering(4).fit(X).predict(X), expected)
        with pytest.raises(InputError, match=r"NaN or masked.*`cluster`"):
            solve_lrr(X, 1)


def test_infinity_and_a_matrix_of_holes_are_refused():
    with pytest.raises(InputError, match=r"X\[0, 1\] is infinite"):
        cluster([[np.nan, np.inf], [1, 2]])
    with pytest.raises(InputError, match="Every entry"):
        cluster(np.full((3, 3), np.nan))


@examples(30)
@given(
    X=arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=24),
        elements=st.sampled_from([np.nan, 0, 1, -2, 0.5, 1e6]),
    ),
    affine=st.booleans(),
)
def test_any_small_matrix_with_missing_values_gets_a_sound_result(X, affine):
    X[0, 0] = 1
    found = cluster(X, affine=affine)
    np.testing.assert_array_equal(found.labels == -1, np.isnan(X).all(axis=1))
    assert np.isfinite(found.repaired).all()
    assert np.isfinite(found.predict(X)[1]).all()
