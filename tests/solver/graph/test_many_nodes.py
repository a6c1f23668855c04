"""More nodes than can all be compared: the index, the multilevel cut, and whole jobs."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from sklearn.datasets import make_moons
from threadpoolctl import threadpool_limits

import ladmap
from solver.explain.scoring import accuracy
from solver.graph.coarsening import contracted
from solver.graph.index import Index, neighbour_graph
from solver.graph.links import modularity
from solver.graph.neighbours import Points
from solver.graph.paris import Paris
from solver.synthetic import noisy_subspaces, topics

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("many nodes")]


@pytest.fixture(scope="module")
def index():
    return Index.of(Points(topics(6000, 32, 40).X, "distance"))


def test_the_index_finds_nearly_all_of_the_nearest(index):
    rows = index.points.rows
    exact, found = KDTree(rows).query(rows[:500], 11)[1][:, 1:], index.nearest_others(10)[0][:500]
    assert (found[:, :, None] == exact[:, None]).any(axis=2).mean() > 0.95


def test_a_query_finds_its_twin_whatever_is_asked_with_it_and_after_storing(index):
    stored = Index.from_arrays(index.points, index.to_arrays())
    together = index.nearest(index.points[:900], 5)[0]
    np.testing.assert_array_equal(together[:, 0], np.arange(900))
    np.testing.assert_array_equal(stored.nearest(index.points[7:8], 5)[0], together[7:8])


def test_a_large_dendrogram_has_every_count_and_knows_its_modularity(index):
    graph = neighbour_graph(index)
    dendrogram = Paris.of(graph, points=index.points)
    for count in (3, 40, 700, 5500):
        assert len(np.unique(dendrogram.cut(count))) == count
    pieces = dendrogram.cut(40)
    assert dendrogram.modularity(np.array(40)) == pytest.approx(modularity(graph, pieces), 1e-4)
    members = np.eye(40)[pieces]
    np.testing.assert_allclose(
        contracted(graph, pieces).toarray(), members.T @ graph @ members, 1e-3, 1e-4
    )


@pytest.mark.parametrize(("seed", "n_clusters"), [(0, 4), (1, "auto")])
def test_a_cluster_of_one_sample_in_three_hundred_is_found(seed, n_clusters):
    X, truth, _ = noisy_subspaces([40, 4000, 4000, 4000], 40, 3, 0.02, seed)
    labels = ladmap.cluster(X, n_clusters=n_clusters).labels
    assert accuracy(truth, labels) > 0.99
    assert np.mean(labels[truth == 0] == np.bincount(labels).argmin()) > 0.9


def test_moons_stay_whole_in_any_order_and_on_any_threads():
    X, truth = make_moons(16_000, noise=0.06, random_state=0)
    order = np.random.default_rng(0).permutation(len(X))
    with threadpool_limits(1):
        first = ladmap.cluster(X, n_clusters=2).labels
    with threadpool_limits(2):
        second = ladmap.cluster(X[order], n_clusters=2).labels
    assert accuracy(truth, first) > 0.99
    assert accuracy(first[order], second) == 1


def test_hundreds_of_clusters_are_counted_steered_and_saved(tmp_path):
    X, truth, _ = topics(21_000, 96, 240)
    found = ladmap.cluster(X[:20_000])
    assert found.n_clusters == pytest.approx(240, rel=0.05)
    assert accuracy(truth[:20_000], found.labels) > 0.97

    asked = [each.sample for each in found.questions(5)]
    revised = found.revise({sample: f"topic {truth[sample]}" for sample in asked})
    assert accuracy(truth[:20_000], revised.labels) > 0.97
    revised.save(tmp_path / "topics.ladmap")
    loaded = ladmap.load(tmp_path / "topics.ladmap")
    labels = loaded.predict(X[20_000:])[0]
    assert accuracy(truth, np.r_[loaded.labels, labels]) > 0.97
    assert accuracy(truth[20_000:], labels) > 0.97
    assert 0.01 < np.mean(loaded.novelty(X[20_000:]) > 0.95) < 0.1
    with pytest.warns(UserWarning, match="unlike"):
        assert np.mean(loaded.novelty(topics(100, 96, 5, seed=1).X) > 0.95) > 0.9
