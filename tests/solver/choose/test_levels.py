from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from sklearn.datasets import load_digits

from ladmap._schema.options import Options
from solver import cluster
from solver.algebra.partitions import by_first_appearance
from solver.explain.scoring import accuracy
from solver.synthetic import noisy_subspaces, topic_corpus
from tests.helpers import assert_nested, examples, run_job


def families(seed):
    """Three families, of three kinds each."""
    rng, kinds = np.random.default_rng(seed), np.repeat(np.arange(9), 40)
    centres = np.repeat(rng.normal(0, 1, (3, 30)), 3, axis=0) + rng.normal(0, 0.42, (9, 30))
    return centres[kinds] + rng.normal(0, 0.55, (len(kinds), 30)), kinds


@pytest.mark.parametrize("n_clusters", ["auto", 3, 9])
def test_groups_that_nest_are_both_among_the_levels(n_clusters):
    X, kinds = families(0)
    found = cluster(X, n_clusters=n_clusters)
    assert_nested(found.levels, found.level_labels, found.labels)
    at = dict(zip((each.n_clusters for each in found.levels), found.level_labels.T, strict=True))
    assert accuracy(kinds // 3, at[3]) > 0.99
    assert accuracy(kinds, at[9]) > 0.9


def test_samples_beyond_the_landmarks_have_nested_levels_too():
    found = run_job(load_digits().data, Options(), max_nodes=150)
    assert len(found.levels) > 3
    assert_nested(found.levels, found.level_labels, found.labels)


BLURRED = noisy_subspaces([40] * 4, 24, 4, 0.35).X
HOLES = np.random.default_rng(0).random(BLURRED.shape) < 0.2
MATRICES = {
    "blurred": BLURRED,
    "holes": np.where(HOLES, np.nan, BLURRED),
    "copies and empty samples": np.r_[BLURRED, BLURRED[:30], np.full((2, 24), np.nan)],
    "whole numbers": np.rint(BLURRED),
    "sparse": csr_array(topic_corpus(120, 3000, 6).X),
}
# In a pass, rounding decides between nodes that are exactly as near, as among whole numbers.
UNTIED = [name for name in MATRICES if name != "whole numbers"]


@examples(2)
@pytest.mark.parametrize(
    ("name", "max_nodes"), [*product(MATRICES, [5000]), *product(UNTIED, [30])]
)
@given(seed=st.integers(0, 999))
@pytest.mark.slow
def test_the_order_of_the_rows_changes_nothing(name, max_nodes, seed):
    X = MATRICES[name]
    order = np.random.default_rng(seed).permutation(X.shape[0])
    first, second = (run_job(x, Options(), max_nodes=max_nodes) for x in (X, X[order]))
    for before, after in zip(first.level_labels.T, second.level_labels.T, strict=True):
        np.testing.assert_array_equal(by_first_appearance(before[order]), after)
    assert first.solution.objective == pytest.approx(second.solution.objective, rel=1e-12)
    np.testing.assert_allclose(first.solution.V[order], second.solution.V, atol=1e-4)
    np.testing.assert_allclose(first.outlier_scores[order], second.outlier_scores, atol=1e-6)


def test_the_callers_matrix_is_left_as_it_was():
    X = BLURRED.copy()
    found = cluster(X, n_clusters=4)
    np.testing.assert_array_equal(X, BLURRED)
    X[:] = 0
    np.testing.assert_array_equal(found.repaired, BLURRED)


@pytest.mark.parametrize("seed", range(3))
def test_many_small_classes_within_a_few_themes_get_a_fine_level(seed):
    rng, truth = np.random.default_rng(seed), np.arange(1200) % 40
    centres = 3 * rng.standard_normal((2, 30))[np.arange(40) % 2] + rng.standard_normal((40, 30))
    found = cluster(centres[truth] + 0.5 * rng.standard_normal((1200, 30)), n_clusters=2)
    assert accuracy(truth, found.level_labels[:, -1]) > 0.9
