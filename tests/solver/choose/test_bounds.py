"""The options min_clusters and max_clusters, and the warning about a count that is not settled."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.accuracy.kinds import measurements
from ladmap import InputError, LowRankSubspaceClustering, cluster
from solver.explain.scoring import accuracy
from solver.synthetic import noisy_subspaces
from tests.helpers import examples
from tests.solver.choose.test_levels import families

FIVE, TRUTH, _ = noisy_subspaces([20] * 5, 30, 3, 0.02)
MATRICES = [
    FIVE,
    np.random.default_rng(0).normal(size=(60, 2)),
    np.random.default_rng(0).normal(size=(40, 30)),
    np.random.default_rng(0).integers(3, size=(50, 8)) * 10.0 ** np.arange(8),
]


@examples(10)
@given(place=st.integers(0, 3), least=st.none() | st.integers(1, 35), room=st.integers(-1, 9))
def test_the_count_keeps_to_its_bounds_and_the_options_repeat_it(place, least, room):
    most = None if room < 0 else (least or 1) + room
    found = cluster(MATRICES[place], min_clusters=least, max_clusters=most)
    for count in (found.n_clusters, *(each.n_clusters for each in found.n_clusters_candidates)):
        assert (least or 1) <= count <= (most or count)
    np.testing.assert_array_equal(cluster(MATRICES[place], **found.options).labels, found.labels)


def test_bounds_choose_among_nested_groups():
    X, kinds = families(0)
    assert accuracy(kinds // 3, cluster(X, max_clusters=5).labels) > 0.99
    assert accuracy(kinds, LowRankSubspaceClustering(min_clusters=6).fit_predict(X)) > 0.9


def test_a_revision_may_pass_a_bound_and_its_options_still_run():
    found = cluster(FIVE, max_clusters=5)
    assert (found.options["max_clusters"], found.warnings) == (5, [])
    assert cluster(FIVE, **found.revise(split={"0": 2}).options).n_clusters == 6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"min_clusters": 4, "max_clusters": 3}, "above max_clusters, 3"),
        ({"min_clusters": 101}, "only 100 samples"),
        ({"max_clusters": 0}, "max_clusters must be a whole number"),
        ({"n_clusters": 5, "max_clusters": 3}, "n_clusters is 5, but max_clusters is 3"),
        ({"n_clusters": 2, "min_clusters": 3}, "n_clusters is 2, but min_clusters is 3"),
        ({"max_clusters": 1, "known_labels": {0: "a", 1: "b"}}, "name 2 classes"),
    ],
)
def test_bounds_that_cannot_hold_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        cluster(FIVE, **options)


def test_a_count_that_is_not_settled_names_the_other_levels():
    along = np.linspace(0, 1, 300)
    curve = np.exp(-(((along[:, None] - np.linspace(0, 1, 60)) / 0.03) ** 2))
    found = cluster(curve + np.random.default_rng(0).normal(0, 0.1, curve.shape))
    others = ", ".join(str(level.n_clusters) for level in found.levels if not level.chosen)
    assert f"which have {others} " in found.warnings[found.warning_codes.index("uncertain_count")]
    assert "uncertain_count" not in found.revise(level=found.levels[0].n_clusters).warning_codes


def test_the_islands_of_categories_are_not_counted():
    draws = [measurements.mixed_table(seed) for seed in range(20, 30)]
    assert sum(cluster(table).n_clusters == truth.max() + 1 for table, truth, _ in draws) >= 8
