import pickle

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from sklearn.neighbors import kneighbors_graph

from solver import InputError, LowRankSubspaceClustering, cluster
from solver.explain.scoring import accuracy
from tests import draws
from tests.helpers import SMALL, examples

TYPES, BATCHES = np.arange(240) % 4, np.arange(240) // 80
DISTANCES, RINGS = draws.rings()
GRAPH = kneighbors_graph(DISTANCES, 8, metric="precomputed", mode="distance")
GRAPH = GRAPH.maximum(GRAPH.T)
KINDS = {
    "table": (*draws.customers(), "table"),
    "counts": (draws.cells(TYPES), TYPES, "counts"),
    "distances": (DISTANCES, RINGS, "distances"),
    "not euclidean": (draws.rings(metric="cityblock")[0] ** 1.5, RINGS, "distances"),
    "kernel": (np.exp(-4 * DISTANCES**2), RINGS, "similarities"),
    "indefinite": (DISTANCES.max() - DISTANCES - np.eye(200) * 4, RINGS, "similarities"),
    "sparse distances": (GRAPH, RINGS, "distances"),
    "adjacency": (GRAPH > 0, RINGS, "similarities"),
    "views": (*draws.views(), "points"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_recognised_clustered_repeated_and_predicted(kind):
    X, truth, treated_as = KINDS[kind]
    found = cluster(X, n_clusters=int(truth.max()) + 1)
    assert found.options["treat_as"] == treated_as
    assert accuracy(truth, found.labels) > 0.95
    assert found.solution.converged
    np.testing.assert_array_equal(cluster(X, **found.options).labels, found.labels)
    predicted = pickle.loads(pickle.dumps(found)).predict(X)[0]
    assert np.mean(predicted == found.labels) > 0.96


def test_a_given_mu_means_points_and_pixels_are_no_counts():
    assert cluster(DISTANCES, mu=0.1, n_clusters=2).options["treat_as"] == "points"
    pixels = np.rint(128 + 40 * np.tile(SMALL, 5)).clip(0, 255)
    assert cluster(pixels, n_clusters=3).options["treat_as"] == "points"


@pytest.mark.parametrize(
    ("X", "treat_as", "cause"),
    [
        (SMALL, "distances", "75 x 16, which is not square"),
        (np.triu(DISTANCES), "similarities", "not symmetric: entry"),
        (-DISTANCES, "distances", "no distance is negative"),
        (DISTANCES + 1, "distances", "diagonal is not 0"),
        (SMALL, "counts", "entries of 0 or more"),
    ],
)
def test_a_matrix_that_is_not_what_is_asked_is_refused(X, treat_as, cause):
    with pytest.raises(InputError, match=cause):
        cluster(X, treat_as=treat_as)


def test_the_order_of_the_samples_is_moot_for_distances():
    order = np.random.default_rng(1).permutation(200)
    first, second = (cluster(x, n_clusters=5) for x in (DISTANCES, DISTANCES[np.ix_(order, order)]))
    assert accuracy(first.labels[order], second.labels) == 1


def test_one_population_is_one_cluster_and_an_empty_cell_is_in_none():
    assert cluster(draws.cells(np.zeros(200, int))).n_clusters == 1
    X = scipy.sparse.vstack([draws.cells(TYPES), scipy.sparse.csr_array((1, 500))])
    found = cluster(X, n_clusters=4)
    assert (found.labels[-1], found.repairs.missing_entries) == (-1, 0)


def test_markers_are_in_the_users_names():
    found = cluster(draws.annotated(draws.cells(TYPES), kind=TYPES), labels_variable="kind")
    assert found.scores.accuracy > 0.95
    for label, markers in enumerate(found.markers):
        own = np.bincount(TYPES[found.labels == label]).argmax()
        assert [int(each.name[4:]) // 25 for each in markers] == [own] * 10
        assert [x.effect for x in markers] == sorted((abs(x.effect) for x in markers), reverse=True)
    table, truth = draws.customers()
    found = cluster(table, n_clusters=4)
    effects = {x.name: x.effect for x in found.markers[found.labels[truth == 1][0]]}
    assert effects["plan=plan 1"] > 1 < effects["spend"]
    assert effects["rate"] < 0
    assert len(found.revise(merge=[["0", "1"]]).markers) == 3


def test_batches_are_removed_and_a_group_of_one_batch_survives():
    kept = (TYPES > 0) | (BATCHES == 0)
    X, types, batches = draws.cells(TYPES, BATCHES)[kept], TYPES[kept], BATCHES[kept]
    assert accuracy(types, cluster(X, n_clusters=4).labels) < 0.7
    model = LowRankSubspaceClustering(4, batch="run").fit(draws.annotated(X, run=batches))
    assert accuracy(types, model.labels_) > 0.95
    assert np.mean(model.predict(draws.annotated(X)) == model.labels_) > 0.95


def test_a_batch_that_means_nothing_changes_nothing():
    table, _ = draws.customers()
    table["site"] = np.random.default_rng(5).choice(["north", "south", "east"], len(table))
    plain = cluster(table.drop(columns="site"), n_clusters=4).labels
    assert accuracy(plain, cluster(table, n_clusters=4, batch="site").labels) >= 0.99
    listed = cluster(SMALL, n_clusters=3, batch=np.arange(75) % 2)
    np.testing.assert_array_equal(listed.labels, cluster(SMALL, n_clusters=3).labels)


@pytest.mark.parametrize(
    ("batch", "cause"),
    [
        ([0, 1], "2 values, but there are 75"),
        ("site", "no column"),
        ([[0]] * 75, "a number or a text"),
        (list(range(75)), "75 different"),
    ],
)
def test_a_batch_that_does_not_fit_is_refused(batch, cause):
    with pytest.raises(InputError, match=cause):
        cluster(SMALL, batch=batch)


def test_a_view_of_noise_gets_no_weight_and_samples_may_lack_a_view():
    views, truth = draws.views()
    for start, view in enumerate(views.values()):
        view[start::5] = np.nan
    views["noise"] = np.random.default_rng(2).standard_normal((len(truth), 40))
    found = cluster(views, n_clusters=3)
    assert accuracy(truth, found.labels) > 0.95
    assert found.view_weights == pytest.approx([1 / 3] * 3 + [0], abs=0.05)
    some = found.predict({name: views[name] for name in ("colour", "shape", "words")})[0]
    assert np.mean(some == found.labels) > 0.95
    with pytest.raises(InputError, match=r"'a' is 75 x 16, 'b' is 70 x 16"):
        cluster({"a": SMALL, "b": SMALL[:70]})


NEEDS_AN_ENTRY = ("counts", "distances", "similarities")


@examples(30)
@given(
    st.sampled_from(["table", "counts", "distances", "similarities", "views", "batch"]),
    st.integers(2, 24),
    st.sampled_from([0, 1e-150, 1, 1e150]),
    st.sampled_from([0, 0.7]),
    st.booleans(),
)
def test_any_small_matrix_is_clustered_unless_it_says_nothing(kind, n, size, zeros, has_missing):
    rng = np.random.default_rng(n)
    X = np.triu(rng.integers(0, 30, (n, n)) * (rng.random((n, n)) >= zeros), 1) * float(size)
    X[0, -1] = np.nan if has_missing else X[0, -1]
    X += X.T
    options = {"views": {}, "batch": {"batch": X[:, 1] > 0}}.get(kind, {"treat_as": kind})
    X = {"a": X, "b": X[:, :2]} if kind == "views" else X
    if not np.nan_to_num(X["a"] if kind == "views" else X).any() and kind in NEEDS_AN_ENTRY:
        with pytest.raises(InputError, match=r"(?i)every entry"):
            cluster(X, n_clusters=2, **options)
        return
    found = cluster(X, n_clusters=2, **options)
    assert np.isfinite(found.confidence).all()
    assert np.isfinite([each.effect for own in found.markers for each in own]).all()
    assert len(found.predict(X)[0]) == n
