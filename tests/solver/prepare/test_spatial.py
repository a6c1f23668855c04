import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver import InputError, cluster
from solver.explain.scoring import accuracy
from solver.prepare.spatial import Neighbourhood
from solver.synthetic import noisy_subspaces, regions, scene
from tests.helpers import examples

GRID = (26, 26)


def score(X, truth, **options):
    return accuracy(truth, cluster(X, n_clusters=truth.max() + 1, **options).labels)


@pytest.mark.parametrize("kind", ["fields", "stripes", "roads"])
def test_wide_and_thin_regions_gain_in_noise_and_survive_without(kind):
    X, truth, _ = scene(regions(kind, 26, 3, seed=5), 30, 0.35, seed=5)
    assert score(X, truth, grid=GRID, spatial="auto") > score(X, truth) + 0.05
    X, truth, _ = scene(regions(kind, 26, 3, seed=6), 30, 0.08, seed=6)
    assert score(X, truth, grid=GRID, spatial="auto") > 0.99


def test_a_sequence_gains_and_its_window_repeats_the_labels():
    X, truth, _ = scene(np.arange(400) // 50 % 4, 30, 0.35, seed=3)
    X[7] = np.nan
    found = cluster(X, n_clusters=4, spatial="auto")
    assert found.options["spatial"] > 9
    assert found.labels[7] == -1
    assert accuracy(truth, found.labels) > score(X, truth) + 0.2
    np.testing.assert_array_equal(cluster(X, **found.options).labels, found.labels)


@pytest.mark.parametrize("grid", [None, (20, 15)])
def test_samples_in_no_order_are_left_alone(grid):
    found = cluster(
        noisy_subspaces([100] * 3, 30, 3, 0.05).X, n_clusters=3, grid=grid, spatial="auto"
    )
    assert found.options["spatial"] == 1
    assert not found.warnings


@examples(30)
@given(
    grid=st.lists(st.integers(1, 7), min_size=1, max_size=3),
    d=st.sampled_from([1, 3, 70]),
    radius=st.integers(1, 30),
    scale=st.sampled_from([0, 1e-200, 1, 1e200]),
)
def test_a_smoothed_sample_is_a_mean_of_others_on_any_grid(grid, d, radius, scale):
    rng = np.random.default_rng(radius)
    kept = np.r_[True, rng.random(np.prod(grid) - 1) < 0.8]
    X = scale * rng.standard_normal((kept.sum(), d))
    around = Neighbourhood(X, grid, kept)
    assert around.choose_window() % 2 == 1
    smoothed, slack = around.smooth(2 * radius + 1), 1e-9 * scale
    assert ((X.min(axis=0) - slack <= smoothed) & (smoothed <= X.max(axis=0) + slack)).all()


@pytest.mark.parametrize(
    ("options", "cause"), [({"spatial": 4}, "odd"), ({"grid": (3, 3)}, "does not hold the 10")]
)
def test_a_wrong_window_or_grid_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        cluster(np.eye(10), **options)
