"""Sparse input, threads, and more samples than the graph has nodes."""

import tracemalloc

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from solver import LowRankSubspaceClustering, cluster, pipeline
from solver.base.options import Options
from solver.base.synthetic import noisy_subspaces, topic_corpus
from solver.explain.scoring import accuracy

DOCUMENTS, TOPICS, _ = topic_corpus(500, 6000, 4)


@pytest.mark.parametrize("options", [{}, {"affine": True}, {"mu": 0.15}])
def test_sparse_and_dense_give_the_same_job(options):
    sparse, dense = (cluster(X, n_clusters=4, **options) for X in (DOCUMENTS, DOCUMENTS.toarray()))
    assert sparse.solution.objective == pytest.approx(dense.solution.objective, rel=1e-4)
    np.testing.assert_array_equal(sparse.labels, dense.labels)
    assert accuracy(TOPICS, sparse.labels) > 0.97
    assert (sparse.repaired != DOCUMENTS).nnz == 0
    for new in (DOCUMENTS.tocsc(), DOCUMENTS.toarray()):
        assert np.mean(sparse.predict(new)[0] == sparse.labels) > 0.99


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_sparse_matrix_is_never_made_dense():
    X, truth, _ = topic_corpus(1500, 120_000, 3)
    tracemalloc.start()
    estimator = LowRankSubspaceClustering(3).fit(X)
    labels, peak = estimator.predict(X), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert accuracy(truth, labels) > 0.97
    assert peak < 8 * np.prod(X.shape) / 3


def test_threads_change_nothing():
    X, found = noisy_subspaces([300] * 4, 200, 6, 0.1).X, []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(cluster(X))
    np.testing.assert_array_equal(found[0].labels, found[1].labels)
    assert found[0].solution.objective == found[1].solution.objective


@pytest.mark.parametrize("seed", range(2))
def test_a_cluster_too_small_for_chance_to_draw_is_found(seed):
    X, truth, _ = noisy_subspaces([40, 4000, 4000, 4000], 40, 3, 0.02, seed)
    found = pipeline.run(X, Options(n_clusters=4, seed=seed), max_landmarks=600)
    assert accuracy(truth, found.labels) > 0.99
    assert np.mean(found.labels[truth == 0] == np.bincount(found.labels).argmin()) > 0.9
