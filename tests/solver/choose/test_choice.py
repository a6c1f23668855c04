"""Each kind of data is drawn afresh, and gets only the options that a user would give."""

from typing import get_args

import numpy as np
import pytest
from sklearn.datasets import load_digits, make_blobs

from ladmap._schema.options import Affinity, Options
from solver import cluster
from solver.explain.scoring import accuracy
from solver.synthetic import noisy_subspaces
from tests.helpers import run_job


def blobs_on_a_ray(seed):
    centres = [[1, 2], [3, 6], [5, 10], [9, 1], [-4, 4]]
    return make_blobs(350, centers=centres, cluster_std=0.4, random_state=seed)


def parallel_lines(seed):
    rng, truth = np.random.default_rng(seed), np.repeat(np.arange(4), 90)
    lines = np.c_[rng.uniform(-4, 6, len(truth)), 1.5 * truth + 0.03 * rng.normal(size=len(truth))]
    return lines @ np.linalg.qr(rng.standard_normal((2, 2))).Q, truth


KINDS = {
    "blobs on a ray": blobs_on_a_ray,
    "parallel lines": parallel_lines,
    "crossing planes": lambda seed: noisy_subspaces([130] * 3, 3, 2, 0.003, seed)[:2],
    "tiny clusters": lambda seed: noisy_subspaces([450, 9, 11], 25, 3, 0.03, seed)[:2],
    "few and noise-free": lambda seed: noisy_subspaces([30] * 3, 20, 3, 0, seed)[:2],
}


@pytest.mark.parametrize("seed", [11, 12])
@pytest.mark.parametrize("kind", KINDS)
def test_clusters_that_one_graph_misses_are_found_and_repeated(kind, seed):
    X, truth = KINDS[kind](seed)
    found = cluster(X, n_clusters=len(set(truth)))
    assert accuracy(truth, found.labels) >= 0.97
    np.testing.assert_array_equal(cluster(X, **found.options).labels, found.labels)
    assert np.mean(found.predict(X)[0] == found.labels) >= 0.98


@pytest.mark.parametrize("kind", ["blobs on a ray", "parallel lines", "crossing planes"])
def test_clusters_in_few_dimensions_are_counted(kind):
    X, truth = KINDS[kind](13)
    assert cluster(X).n_clusters == len(set(truth))


@pytest.mark.parametrize("dimension", [1, 2, 3, 6])
def test_one_subspace_is_one_cluster(dimension):
    found = cluster(noisy_subspaces([260], 35, dimension, 0.02, seed=dimension).X)
    assert found.n_clusters == found.n_clusters_candidates[0].n_clusters == 1
    assert [each.n_clusters for each in found.candidates if each.chosen] == [1]
    assert not found.warnings


@pytest.mark.parametrize(("k", "size", "dimension"), [(70, 14, 3), (210, 7, 2)])
@pytest.mark.slow
def test_many_clusters_are_counted_exactly(k, size, dimension):
    X, truth, _ = noisy_subspaces([size] * k, 160, dimension, 0.005)
    found = cluster(X)
    assert found.n_clusters == k
    assert accuracy(truth, found.labels) > 0.97


def test_nested_clusters_are_not_counted_by_their_coarsest_split():
    assert 8 <= cluster(load_digits().data[::2]).n_clusters <= 14


@pytest.mark.parametrize("max_nodes", [5000, 100])
@pytest.mark.parametrize("affinity", get_args(Affinity))
def test_a_given_affinity_is_obeyed_and_labels_every_sample(affinity, max_nodes):
    centres = 4 * np.eye(3, 6) + 1
    X, truth = make_blobs(270, centers=centres, cluster_std=0.1, random_state=0)
    options = Options(n_clusters=3, affinity=affinity, normalize=True, mu=0.1)
    found = run_job(X, options, max_nodes=max_nodes)
    assert found.options["affinity"] == affinity
    assert affinity == "blend" or {each.affinity for each in found.candidates} == {affinity}
    assert accuracy(truth, found.labels) == 1
    np.testing.assert_array_equal(found.predict(X + 0.01)[0], found.labels)


def test_a_given_mu_is_obeyed_though_another_graph_would_win():
    X, _ = blobs_on_a_ray(0)
    free, bound = cluster(X, n_clusters=5), cluster(X, n_clusters=5, mu=0.3)
    assert max(free.candidates, key=lambda each: each.weight).affinity in ("euclidean", "mixture")
    assert {each.mu for each in bound.candidates} == {bound.solution.mu} == {0.3}
    assert {each.affinity for each in bound.candidates} <= {"knn", "power", "steep"}


def test_the_chosen_candidate_is_the_one_in_the_options_and_weights_follow_scores():
    found = cluster(noisy_subspaces([50] * 4, 60, 4, 0.2).X, n_clusters=4)
    chosen, *graphs = found.candidates
    assert [each for each in found.candidates if each.chosen] == [chosen]
    assert len({(each.mu, each.affinity) for each in graphs}) > 4
    assert (chosen.mu, chosen.affinity) == (found.options["mu"], found.options["affinity"])
    assert chosen.rank == found.solution.rank
    weights = [each.weight for each in sorted(graphs, key=lambda each: each.score)]
    assert weights == sorted(weights)
    assert sum(weights) == pytest.approx(1)
    assert weights[-2] > 0


@pytest.mark.parametrize(("n_blocks", "size"), [(2, 5), (3, 12), (7, 4), (30, 10)])
def test_blocks_of_equal_rows_are_each_a_cluster(n_blocks, size):
    truth = np.random.default_rng(0).permutation(np.repeat(np.arange(n_blocks), size))
    found = cluster(np.repeat(np.eye(n_blocks), 6, axis=1)[truth])
    assert accuracy(truth, found.labels) == 1
    assert found.n_clusters == n_blocks


@pytest.mark.parametrize("seed", [21, 22])
@pytest.mark.parametrize("sizes", [[12, 650, 450, 400], [14, 800, 300]], ids=str)
@pytest.mark.slow
def test_a_rare_group_is_counted_and_found_whole(sizes, seed):
    X, truth, _ = noisy_subspaces(sizes, 60, 4, 0.02, seed)
    found = cluster(X)
    assert found.n_clusters == len(sizes)
    assert (found.labels == found.labels[truth == 0][0]).tolist() == (truth == 0).tolist()


@pytest.mark.parametrize("shape", [(250, 80), (400, 9), (60, 900), (300, 3)], ids=str)
def test_noise_is_one_cluster_and_is_called_so(shape):
    found = cluster(np.random.default_rng(31).standard_normal(shape))
    assert found.n_clusters == 1
    assert "no_structure" in found.warning_codes


def test_stability_falls_as_the_clusters_drown_in_noise():
    draws = [noisy_subspaces([50] * 4, 40, 4, noise).X for noise in (0.02, 0.3, 1.5)]
    clear, noisy, drowned = (cluster(X, n_clusters=4) for X in draws)
    assert clear.stability > 0.95 > noisy.stability > 0.7 > drowned.stability
    assert not clear.warnings
    assert "unstable" in drowned.warning_codes
