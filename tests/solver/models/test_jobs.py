"""With any model, a job is an ordinary one."""

import numpy as np
import pytest
import scipy.sparse

from ladmap import InputError, LowRankSubspaceClustering, cluster, load, solve
from solver.algebra.linalg import unit_rows
from solver.explain.scoring import accuracy
from solver.synthetic import noisy_subspaces
from tests.helpers import SMALL, SMALL_TRUTH, run_job
from tests.solver.models.test_certificates import MODELS

X, TRUTH, _ = noisy_subspaces([80] * 3, 60, 3, 0.01)


@pytest.mark.parametrize("model", MODELS)
def test_it_clusters_by_its_own_graph_and_repeats_predicts_revises_and_is_saved(model, tmp_path):
    found = cluster(X[::2], model=model)
    assert (accuracy(TRUTH[::2], found.labels), found.converged) == (1, True)
    assert not found.warnings
    assert {each.source for each in found.candidates} == {"solved"}
    assert [each.weight for each in found.candidates if each.weight] == [1]
    alone = solve(X[::2] if model == "rpca" else unit_rows(X[::2]), model)
    assert (found.mu, found.objective) == pytest.approx((alone.mu, alone.objective), 2e-4)
    assert abs(found.solution.Z - alone.Z).max() < 0.02
    np.testing.assert_array_equal(cluster(X[::2], **found.options).labels, found.labels)
    found.save(tmp_path / "x.ladmap")
    loaded = load(tmp_path / "x.ladmap")
    assert abs(loaded.solution.Z - found.solution.Z).max() == 0
    np.testing.assert_array_equal(loaded.predict(X[1::2]), found.predict(X[1::2]))
    assert accuracy(TRUTH[1::2], loaded.predict(X[1::2])[0]) > 0.98
    merged = loaded.revise(merge=[["0", "1"]], names={"0": "both"})
    assert accuracy(TRUTH[::2], merged.revise(split={"both": 2}).labels) == 1
    assert "one" in loaded.revise({loaded.questions(1)[0].sample: "one"}).cluster_names


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("affine", [False, True])
def test_holes_empty_samples_and_copies_keep_their_places(model, affine):
    damaged = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
    damaged[5], damaged[7] = np.nan, damaged[8]
    found = cluster(damaged, model=model, n_clusters=3, affine=affine)
    assert found.labels[5] == -1
    assert accuracy(np.delete(TRUTH, 5), np.delete(found.labels, 5)) > 0.95
    assert found.repaired.shape == X.shape
    E = np.vstack([*found._fit.errors()])
    np.testing.assert_allclose(np.linalg.norm(E, axis=1), found.solution.error_lengths, atol=1e-9)


@pytest.mark.parametrize("model", ["ssc", "ensc"])
def test_an_affine_sparse_code_sums_to_one(model):
    for seed in range(5):
        rng, truth = np.random.default_rng(seed), np.arange(150) % 3
        flats = rng.normal(size=(3, 3, 20 + seed))[truth]
        points = flats[:, 0] + np.einsum("ij,ijk->ik", rng.normal(size=(150, 2)), flats[:, 1:])
        found = cluster(points, model=model, n_clusters=3, affine=True)
        np.testing.assert_allclose(found.solution.Z.sum(axis=0), 1, atol=0.1)
        assert accuracy(truth, found.labels) == 1


@pytest.mark.parametrize("model", MODELS)
def test_more_samples_than_landmarks(model):
    found = run_job(X, {"model": model, "n_clusters": 3}, max_nodes=60)
    assert accuracy(TRUTH, found.labels) > 0.98


@pytest.mark.parametrize("model", MODELS)
def test_degenerate_matrices_get_labels_and_a_warning(model):
    for matrix, options in ((np.zeros((9, 4)), {}), (SMALL, {"mu": 1e-7}), (np.ones((9, 4)), {})):
        found = cluster(matrix, model=model, n_clusters=2, **options)
        assert len(found.predict(matrix)[0]) == len(found.labels) == len(matrix)
        assert found.warnings or model == "lsr"


def test_robust_pca_gives_l_as_the_repaired_matrix():
    rng, clean = np.random.default_rng(1), noisy_subspaces([70] * 3, 150, 2, 0).X
    damaged = clean + (rng.random(clean.shape) < 0.05) * rng.normal(0, 1, clean.shape)
    found = cluster(np.where(rng.random(clean.shape) < 0.2, np.nan, damaged), model="rpca")
    assert np.linalg.norm(found.repaired - clean) < 0.01 * np.linalg.norm(clean)
    assert found.cluster_sizes == [70] * 3


def test_samples_that_only_their_copies_explain_are_warned_of():
    found = cluster(np.vstack([SMALL, SMALL]), model="ssc", n_clusters=3)
    assert "unlinked_samples" in found.warning_codes
    np.testing.assert_array_equal(*found.labels.reshape(2, -1))


def test_the_estimator_takes_a_model():
    fitted = LowRankSubspaceClustering(3, model="ensc", l1_ratio=0.5).fit(SMALL)
    assert accuracy(SMALL_TRUTH, fitted.labels_) == 1
    Z = fitted.clustering_.solution.Z
    assert scipy.sparse.issparse(Z)
    assert Z.nnz == fitted.clustering_.nonzeros > cluster(SMALL, model="ssc").nonzeros
    assert ((fitted.affinity_matrix_ != 0) != (abs(Z) + abs(Z).T != 0)).nnz == 0


@pytest.mark.parametrize(
    "options",
    [
        {"model": "ssc", "solver": "adm"},
        {"model": "ssc", "affinity": "knn"},
        {"model": "lsr", "affinity": "blend"},
        {"model": "rpca", "affinity": "cosine"},
        {"model": "lrr-l1", "refine": True},
        {"model": "lrr", "l1_ratio": 0.5},
    ],
)
def test_what_does_not_apply_is_refused(options):
    with pytest.raises(InputError, match=[*options][1]):
        cluster(SMALL, **options)
