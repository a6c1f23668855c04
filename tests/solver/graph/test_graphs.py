import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse import csr_array, csr_matrix
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans, SpectralClustering
from sknetwork import hierarchy

from solver import solve_lrr
from solver.explain.scoring import accuracy
from solver.graph.affinity import as_lines
from solver.graph.index import Index, neighbour_graph
from solver.graph.k_means import k_means
from solver.graph.links import modularity
from solver.graph.neighbours import Points, search
from solver.graph.paris import Paris
from solver.graph.spectral import cluster_qr, laplacian_spectrum
from solver.models import MODELS
from solver.synthetic import noisy_subspaces
from tests.helpers import examples


def embed(solution, rows):
    return as_lines(MODELS["lrr"].embedding(solution, rows))


@examples(30)
@given(
    seed=st.integers(0, 999), n=st.integers(2, 60) | st.integers(400, 900), count=st.integers(1, 30)
)
def test_the_nearest_points_are_those_of_a_plain_search(seed, n, count):
    rows = np.random.default_rng(seed).standard_normal((n, 4)).astype(np.float32)
    found = search(Points(rows, "distance"), rows, count, skip_own=True)[0]
    distances = cdist(rows, rows)
    expected = np.sort(distances)[:, 1 : count + 1]
    np.testing.assert_allclose(np.take_along_axis(distances, found, 1), expected, 1e-3, 1e-4)


@pytest.fixture(scope="module")
def five_parts():
    X, truth, _ = noisy_subspaces([40, 60, 80, 100, 120], 30, 3)
    return neighbour_graph(Index(embed(solve_lrr(X, 100), slice(None)))), truth


def test_the_filter_finds_every_copy_of_a_repeated_eigenvalue(five_parts):
    dense = five_parts[0].toarray().astype(float)
    scale = dense.sum(axis=1) ** -0.5
    expected = 1 - np.linalg.eigvalsh(dense * scale * scale[:, None])[::-1][:9]
    np.testing.assert_allclose(laplacian_spectrum(five_parts[0], 9, 0).values, expected, atol=1e-4)


def test_a_dendrogram_keeps_unlinked_parts_apart_and_leaves_its_widest_gap_there(five_parts):
    graph, truth = five_parts
    dendrogram, counts = Paris.of(graph), np.arange(2, 100)
    assert accuracy(truth, dendrogram.cut(5)) == 1
    assert counts[dendrogram.gap(counts).argmax()] == 5


@pytest.mark.parametrize("seed", range(5))
def test_pieces_that_nothing_links_are_joined_by_distance(seed):
    rng = np.random.default_rng(seed)
    clumps = np.repeat(np.arange(6), rng.integers(15, 60, 6))
    rows = 40 * np.eye(6)[clumps % 3] + 6 * np.eye(6)[clumps] + rng.normal(0, 0.1, (len(clumps), 6))
    points = Points(rows.astype("f4"), "distance")
    dendrogram = Paris.of(neighbour_graph(Index(points)), points=points)
    assert accuracy(clumps % 3, dendrogram.cut(3)) == 1


@pytest.mark.parametrize("seed", range(5))
def test_wards_joins_are_those_of_scipy(seed):
    points = np.random.default_rng(seed).normal(size=(30, 3))
    ours, theirs = Paris.by_ward(points, np.arange(30)), linkage(points, "ward")
    for count in (2, 5, 17):
        assert accuracy(fcluster(theirs, count, "maxclust"), ours.cut(count)) == 1


@examples(25)
@given(seed=st.integers(0, 999), count=st.integers(2, 30))
def test_paris_is_that_of_scikit_network(seed, count):
    links = np.triu(np.random.default_rng(seed).random((30, 30)) ** 8, 1)
    graph = csr_array(links + links.T)
    dendrogram, theirs = Paris.of(graph), hierarchy.Paris().fit_predict(csr_matrix(graph))
    assert accuracy(hierarchy.cut_straight(theirs, count), dendrogram.cut(count)) == 1
    assert dendrogram.modularity(np.array(count)) == pytest.approx(
        modularity(graph, dendrogram.cut(count))
    )


@examples(25)
@given(seed=st.integers(0, 999), count=st.integers(3, 40))
def test_a_dendrogram_within_clusters_refines_them_even_where_links_tie_or_lack(seed, count):
    rng = np.random.default_rng(seed)
    links, within = np.triu(rng.random((40, 40)) < 0.08, 1).astype(float), np.arange(40) % 3
    cut = Paris.of(csr_array(links + links.T), within).cut(count)
    assert len({*zip(cut, within, strict=True)}) == len(set(cut)) == count


@pytest.mark.parametrize("seed", range(5))
def test_cluster_qr_is_that_of_scikit_learn(seed):
    rng, groups = np.random.default_rng(seed), np.arange(120) % 4
    points = Points((np.eye(4)[groups] + rng.normal(0, 0.3, (120, 4))).astype("f4"), "distance")
    graph = neighbour_graph(Index(points))
    theirs = SpectralClustering(
        4, affinity="precomputed", assign_labels="cluster_qr", random_state=0
    )
    ours = cluster_qr(laplacian_spectrum(graph, 5, 0), 4)
    assert accuracy(theirs.fit_predict(graph.toarray()), ours) > 0.95


@pytest.mark.parametrize("seed", range(5))
def test_k_means_fits_as_closely_as_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(0, 1.5, (6, 5))[np.arange(300) % 6] + rng.standard_normal((300, 5))
    labels = k_means(points, [points[:6]], seed)
    centres = np.array([points[labels == each].mean(axis=0) for each in range(6)])
    theirs = KMeans(6, init=points[:6], n_init=1).fit(points).inertia_
    assert ((points - centres[labels]) ** 2).sum() < 1.005 * theirs
