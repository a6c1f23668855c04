"""Kinds of data that invite a confident wrong answer, and what is done about each."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.kinds import measurements, shapes, subspaces
from ladmap import cluster, load
from solver.explain.scoring import accuracy, scores
from solver.prepare.recoding import find_codes_and_angles

# The scoreboard has twenty draws of each kind, and these are others.
DRAWS = range(20, 23)
KINDS = [
    measurements.blocks,
    measurements.repeated_distances,
    measurements.deep_type,
    measurements.shifted_batch,
    measurements.scarcely_shared_views,
    measurements.skewed_money,
    measurements.fluorescence,
    measurements.survey_codes,
    measurements.date_line,
    measurements.tags_in_cells,
    subspaces.uneven_sizes,
]
# These are tried only with their number of clusters, and the scoreboard counts them too.
KINDS_WITH_K = [
    shapes.moons,
    shapes.rings,
    shapes.clean_shapes,
    shapes.tight_pairs,
    measurements.late_prices,
    subspaces.three_of_twelve,
]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS_WITH_K)
def test_unseen_draws_are_right_with_k(kind):
    wrong = []
    for seed in DRAWS:
        X, truth, options = kind(seed)
        found = cluster(X, n_clusters=truth.max() + 1, **options)
        if scores(truth, found.labels).ari < 0.9 or found.repairs.replaced_entries:
            wrong.append(seed)
    assert wrong == []


@pytest.mark.parametrize("seed", range(20, 23))
def test_one_count_that_looks_like_a_code_changes_nothing(seed):
    X, truth, _ = measurements.one_count_of_88(seed)
    found = cluster(X, n_clusters=truth.max() + 1)
    assert (found.options["treat_as"], found.warning_codes) == ("counts", [])
    assert not find_codes_and_angles(X.astype(float), None).trimmed()


@pytest.mark.parametrize("seed", range(20, 32))
def test_exact_subspaces_with_a_few_holes_converge(seed):
    X, truth, _ = subspaces.three_holes(seed)
    found = cluster(X, n_clusters=3)
    assert found.converged
    assert found.mu < 1e4
    assert accuracy(truth, found.labels) == 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_unseen_draws_are_right(kind):
    wrong, uncounted = [], []
    for seed in DRAWS:
        X, truth, options = kind(seed)
        k, found = truth.max() + 1, cluster(X, **options)
        uncounted += [seed] * (k not in [level.n_clusters for level in found.levels])
        if found.n_clusters != k:  # A job that has counted rightly goes on as one with k does.
            found = cluster(X, n_clusters=k, **options)
        wrong += [seed] * (accuracy(truth, found.labels) < 0.95)
    assert (wrong, uncounted) == ([], [])


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        (measurements.survey_codes, 'the codes from 98 up for "no answer"'),
        (measurements.date_line, "wrap around: 'longitude'"),
        (measurements.skewed_money, "long tails of 'amount 0'"),
    ],
)
def test_a_recoding_is_told_undone_repeated_and_saved(kind, said, tmp_path):
    table, truth, _ = kind(0)
    found = cluster(table, n_clusters=truth.max() + 1)
    assert said in found.warnings[found.warning_codes.index("recoded")]
    is_code = table.isin([98, 99]).to_numpy() & (kind is measurements.survey_codes)
    np.testing.assert_allclose(found.repaired[~is_code], table.to_numpy()[~is_code], atol=1e-8)
    assert found.repairs.replaced_entries == is_code.sum()
    assert found.repaired[is_code].max(initial=0) < 7
    assert min(abs(own[0].effect) for own in found.markers) > 0.5
    np.testing.assert_array_equal(cluster(table, **found.options).labels, found.labels)
    found.save(tmp_path / "x.ladmap")
    assert np.mean(load(tmp_path / "x.ladmap").predict(table)[0] == found.labels) > 0.98
    assert "recoded" not in cluster(table, n_clusters=2, repair=False).warning_codes


@pytest.mark.parametrize("seed", range(20))
def test_plain_measurements_counts_and_rescaled_samples_are_not_recoded(seed):
    rng = np.random.default_rng(seed)
    n, width = 100 + 10 * seed, 3 + seed
    centres = rng.uniform(20, 100, (3, width))[np.arange(n) % 3]
    X = [
        np.rint(centres + rng.normal(0, 3, (n, width))),
        rng.poisson(centres / 40),
        centres * rng.lognormal(0, 2, (n, 1)),
        rng.integers(1, 10, (n, width)),
    ][seed % 4]
    assert "recoded" not in cluster(X, n_clusters=3).warning_codes


@pytest.mark.parametrize(
    "scale", [(-2, 0, 2), (1, 3, 5, 7, 9), (0, 2, 4, 6, 8), (-2, -1, 1, 2), (-3, -1, 0, 1, 3)]
)
def test_the_ends_of_a_scale_with_gaps_are_no_codes(scale):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.choice(np.array(scale, float), (40 + 10 * seed, 5 + 3 * seed))
        assert not find_codes_and_angles(X, None).trimmed()
        X[is_code := rng.random(X.shape) < 0.05] = 99
        kept = find_codes_and_angles(X, None).without_codes(X)
        np.testing.assert_array_equal(np.isnan(kept), is_code)


def test_new_samples_have_tags_too():
    table, truth, _ = measurements.tags_in_cells(1)
    found = cluster(table[::2], n_clusters=3)
    assert found.markers[0][0].name.startswith("genres=tag")
    assert accuracy(truth[1::2], found.predict(table[1::2])[0]) > 0.95


@pytest.mark.parametrize("seed", range(20))
def test_a_constant_feature_changes_no_dimension(seed):
    rng, frames = np.random.default_rng(seed), 10 + seed
    bodies = [rng.normal(size=(60, 2)) @ rng.normal(size=(2, 2 * frames)) + 9 * i for i in range(2)]
    X = np.vstack(bodies) + rng.normal(0, 0.01, (120, 2 * frames))
    found = cluster(np.c_[X, np.ones((120, frames))], n_clusters=2, affine=True)
    assert [each.dimension for each in found.clusters] == [2, 2]


def test_counts_with_a_gene_in_each_row_are_called_transposed():
    for seed in range(20):
        X, truth, _ = measurements.deep_type(seed)
        X = X[truth > 0][:50] // 2
        codes = [cluster(each, n_clusters=1).warning_codes for each in (X, X.T)]
        assert ["transposed" in each for each in codes] == [False, True]


def test_penguins_have_three_species(data):
    table = pd.read_csv(data / "tables/penguins.csv")
    found = cluster(table, labels_variable="label")
    assert 3 in [level.n_clusters for level in found.levels]
    assert found.names is None
    assert cluster(table, labels_variable="label", n_clusters=3).scores.accuracy > 0.95
