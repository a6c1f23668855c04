import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from solver import solve_lrr
from solver.base.rows import DenseRows
from solver.base.synthetic import noisy_subspaces
from solver.explain.scoring import accuracy
from solver.graph.affinity import embed
from solver.graph.landmarks import draw_graph_samples
from solver.graph.links import Edges, links_between, merge_by_links, modularity
from solver.graph.neighbours import Points, nearest, neighbour_graph
from solver.graph.spectral import laplacian_spectrum, quick_partition, quick_partitions


def test_bridges_add_links_inside_subspaces_and_no_nodes():
    X, truth, _ = noisy_subspaces([100] * 3, 30, 3, 0.0)
    X = np.vstack([X, X[:50]])
    landmarks, bridges = chosen = draw_graph_samples(DenseRows(X), np.ones(len(X)), 200, seed=0)
    assert (len(landmarks), len(bridges)) == (200, 100)
    assert len(np.unique(X[np.concatenate(chosen)], axis=0)) == 300
    graph = neighbour_graph(embed(solve_lrr(X, 100), np.concatenate(chosen)), 200).toarray()
    np.testing.assert_allclose(graph, graph.T, atol=1e-6)
    classes = np.r_[truth, truth[:50]][landmarks]
    assert graph[classes == classes[:, None]].sum() == pytest.approx(300)
    assert not graph[classes != classes[:, None]].any()


@settings(max_examples=30)
@given(
    seed=st.integers(0, 999), n=st.integers(2, 60) | st.integers(400, 900), count=st.integers(1, 12)
)
def test_the_nearest_points_are_those_of_a_plain_search(seed, n, count):
    rows = np.random.default_rng(seed).standard_normal((n, 4)).astype(np.float32)
    found = nearest(Points(rows, "distance"), rows, count, skip_own=True)[0]
    distances = cdist(rows, rows)
    expected = np.sort(distances)[:, 1 : count + 1]
    np.testing.assert_allclose(np.take_along_axis(distances, found, 1), expected, atol=1e-4)


@pytest.fixture(scope="module")
def five_parts():
    X, truth, _ = noisy_subspaces([40, 60, 80, 100, 120], 30, 3)
    return neighbour_graph(embed(solve_lrr(X, 100), slice(None)), len(X)), truth


def test_the_filter_finds_every_copy_of_a_repeated_eigenvalue(five_parts):
    dense = five_parts[0].toarray().astype(float)
    scale = dense.sum(axis=1) ** -0.5
    expected = 1 - np.linalg.eigvalsh(dense * scale * scale[:, None])[::-1][:9]
    np.testing.assert_allclose(laplacian_spectrum(five_parts[0], 9, 0).values, expected, atol=1e-4)


def test_pieces_of_clusters_are_joined_up_again(five_parts):
    graph, truth = five_parts
    pieces = 3 * truth + np.arange(len(truth)) % 3
    assert accuracy(truth, merge_by_links(graph, pieces, 5)) == 1


@settings(max_examples=15)
@given(seed=st.integers(0, 999), k=st.integers(2, 30))
def test_cuts_and_modularities_made_in_bulk_equal_those_made_alone(seed, k):
    clouds = np.random.default_rng(seed).standard_normal((3, 150, 4)).astype(np.float32)
    graphs = [neighbour_graph(Points(rows, "distance"), 100) for rows in clouds]
    spectra = [laplacian_spectrum(graph, k + 1, seed) for graph in graphs]
    for graph, spectrum, cut in zip(graphs, spectra, quick_partitions(spectra, k), strict=True):
        np.testing.assert_array_equal(cut, quick_partition(spectrum, k))
        expected = modularity(links_between(graph, cut))
        assert Edges(graph).modularity(cut) == pytest.approx(expected, abs=1e-6)
