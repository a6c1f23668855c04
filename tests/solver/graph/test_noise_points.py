import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs

from ladmap._schema.options import Options
from solver import cluster
from solver.explain.scoring import accuracy
from solver.synthetic import noisy_subspaces
from tests.helpers import assert_nested, run_job


def among_strays(seed, size=90, n_strays=150):
    X, truth, _ = noisy_subspaces([size] * 4, 50, 4, 0.02, seed)
    noise_points = np.random.default_rng(seed + 50).normal(0, X.std(), (n_strays, 50))
    return np.r_[X, noise_points], np.r_[truth, np.full(n_strays, -1)]


@pytest.mark.parametrize(("n_clusters", "max_nodes"), [("auto", 5000), (4, 5000), (4, 300)])
@pytest.mark.parametrize("seed", range(2))
def test_noise_points_get_no_cluster_and_add_none(seed, n_clusters, max_nodes):
    X, truth = among_strays(seed, size=90 if max_nodes == 5000 else 250)
    options = Options(n_clusters=n_clusters, allow_noise=True)
    found = run_job(X, options, max_nodes=max_nodes)
    assert found.n_clusters == 4
    assert np.mean(found.labels[truth < 0] == -1) >= 0.95
    assert accuracy(truth[truth >= 0], found.labels[truth >= 0]) >= 0.98
    assert sum(each.size for each in found.subspaces) == (found.labels >= 0).sum()
    assert_nested(found.levels, found.level_labels, found.labels)
    again = run_job(X, Options(**found.options), max_nodes=max_nodes)
    np.testing.assert_array_equal(again.labels, found.labels)


def test_without_the_option_every_sample_has_a_cluster():
    assert cluster(among_strays(0)[0], n_clusters=4).labels.min() == 0


def test_new_samples_can_be_strays_too():
    X, truth = among_strays(3, size=150, n_strays=200)
    labels = cluster(X[::2], allow_noise=True).predict(X[1::2])[0]
    assert np.mean(labels[truth[1::2] < 0] == -1) >= 0.95
    assert np.mean(labels[truth[1::2] >= 0] == -1) <= 0.07


def test_a_background_between_blobs_is_left_out():
    X, truth = make_blobs(600, centers=[[0, 0], [12, 2], [4, 13]], cluster_std=0.6, random_state=0)
    noise_points = np.random.default_rng(0).uniform(-8, 21, (80, 2))
    found = cluster(np.r_[X, noise_points], allow_noise=True)
    assert found.n_clusters == 3
    assert accuracy(truth, found.labels[:600]) > 0.9
    assert np.mean(found.labels[600:] == -1) > 0.8


def test_a_loose_cluster_is_not_taken_for_strays():
    X, truth, _ = noisy_subspaces([150] * 3, 60, [2, 3, 9], 0.002)
    X[truth == 2] += np.random.default_rng(0).normal(0, 0.05, (150, 60))
    assert accuracy(truth, cluster(X, allow_noise=True).labels) >= 0.98


def test_strays_count_as_wrong_even_where_the_true_labels_set_them_apart():
    X, truth = among_strays(0)
    found = cluster(pd.DataFrame(X).assign(y=truth), labels_variable="y", allow_noise=True)
    assert found.scores.accuracy == pytest.approx(np.mean(truth >= 0), abs=0.02)
    assert found.scores.ari < 0.9
