"""Sparse input, threads, shared work and progress."""

import tracemalloc

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from app.runtime.meter import Meter
from ladmap._schema.options import Options
from solver import LowRankSubspaceClustering, cluster
from solver.dataset import dataset_of
from solver.explain.scoring import accuracy
from solver.pipeline import Pipeline
from solver.prepare import samples
from solver.progress import Observer
from solver.synthetic import noisy_subspaces, topic_corpus
from tests.helpers import run_job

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
@pytest.mark.slow
def test_a_sparse_matrix_is_never_made_dense():
    X, truth, _ = topic_corpus(1500, 120_000, 3)
    tracemalloc.start()
    estimator = LowRankSubspaceClustering(3).fit(X)
    labels, peak = estimator.predict(X), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert accuracy(truth, labels) > 0.97
    assert peak < 8 * np.prod(X.shape) / 3


def test_documents_get_no_costly_rank_for_a_z_that_has_no_say():
    X, truth, _ = topic_corpus(1500, 20_000, 6)
    found = cluster(X, n_clusters=6)
    assert not any(each.weight for each in found.candidates if each.affinity == "knn")
    assert 6 <= found.solution.rank < 14
    assert accuracy(truth, found.labels) > 0.97


@pytest.mark.parametrize(("n_features", "noise"), [(200, 0.1), (50, 0.02)], ids=["loose", "flat"])
@pytest.mark.slow
def test_threads_change_nothing(n_features, noise):
    X, found = noisy_subspaces([300] * 4, n_features, 6, noise).X, []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(cluster(X))
    np.testing.assert_array_equal(found[0].labels, found[1].labels)
    assert found[0].solution.objective == found[1].solution.objective


def test_jobs_of_a_pipeline_share_one_decomposition_and_equal_lone_ones(monkeypatch):
    X, made, gram_basis = noisy_subspaces([100] * 3, 90, 4, 0.1).X, [], samples.gram_basis
    monkeypatch.setattr(
        samples,
        "gram_basis",
        lambda rows, **how: made.append(rows.shape) or gram_basis(rows, **how),
    )
    pipeline, settings = Pipeline(dataset_of(X)), [Options(mu=mu) for mu in (0.03, 0.06, 0.1)]
    shared, count = [run_job(pipeline, settings[0])], len(made)
    shared += [run_job(pipeline, each) for each in settings[1:]]
    assert len(made) == count > 0
    for found, options in zip(shared, settings, strict=True):
        alone = run_job(X, options)
        np.testing.assert_array_equal(found.labels, alone.labels)
        assert (found.stability, found.solution.objective) == (
            alone.stability,
            alone.solution.objective,
        )


@pytest.mark.parametrize("mu", ["auto", 0.1])
def test_progress_rises_through_the_stages_and_lists_the_candidates(mu):
    meter, seen = Meter(1e-4), []

    def watching(news):
        return lambda *arguments: (news(*arguments), seen.append(meter.progress))

    observer = Observer(
        on_progress=watching(meter.on_progress), on_candidates=watching(meter.on_candidates)
    )
    found = run_job(noisy_subspaces([60] * 3, 30, 4, 0.01).X, Options(mu=mu), observer)
    fractions = [each.fraction for each in seen]
    assert fractions == sorted(fractions)
    assert len(set(fractions)) > 10
    assert 0.6 < fractions[-1] < 1
    assert {len(each.candidates) for each in seen} >= {0, 1, 2}
    graphs = [each for each in found.candidates if each.affinity != "blend"]
    assert [each.score for each in seen[-1].candidates] == [each.score for each in graphs]
