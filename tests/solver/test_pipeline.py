import json
import tracemalloc
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.linalg import subspace_angles
from sklearn.metrics import roc_auc_score

from ladmap._schema.options import Affinity, Options
from solver import InputError, cluster
from solver.explain.scoring import accuracy
from solver.progress import Observer
from solver.synthetic import noisy_subspaces, paper_subspaces
from tests.helpers import SMALL, assert_nested, examples, run_job

RANDOM = np.random.default_rng(0).standard_normal((120, 12))


def dense(found):
    return (found.solution.U * found.solution.s) @ found.solution.V.T


def assert_sound(found, X):
    json.dumps(found._fit.summary.model_dump(), allow_nan=False)
    assert 0 <= found.stability <= 1
    assert len(found.warning_codes) == len(found.warnings)
    assert sum(each.chosen for each in found.candidates) == bool(found.candidates)
    firsts = np.unique(found.labels[found.labels >= 0], return_index=True)[1]
    assert (np.diff(firsts) > 0).all()
    assert len(firsts) == found.n_clusters == found.labels.max() + 1
    assert_nested(found.levels, found.level_labels, found.labels)
    for values in (found.outlier_scores, found.confidence):
        assert ((values >= 0) & (values <= 1)).all()
    assert np.isfinite(found.predict(X)[1]).all()
    assert all(np.isfinite(block).all() for block in found._fit.errors())


@pytest.mark.parametrize("affinity", ["auto", "knn", "power", "steep", "abs"])
@pytest.mark.parametrize("seed", range(3))
def test_noise_free_independent_subspaces_are_clustered_perfectly(affinity, seed):
    X, truth, _ = noisy_subspaces([30, 45, 25, 40], 30, [2, 3, 4, 5], seed=seed)
    assert accuracy(truth, cluster(X, n_clusters=4, affinity=affinity).labels) == 1


@pytest.mark.parametrize("c", [1e-150, 1e-6, 1e-3, 255, 1e6, 1e150])
def test_units_change_nothing(c):
    X = paper_subspaces(6, 25, 150, 4).X
    plain, scaled = cluster(X, mu=0.1, n_clusters=6), cluster(X * c, mu=0.1 / c, n_clusters=6)
    np.testing.assert_allclose(dense(scaled), dense(plain), atol=1e-5)
    np.testing.assert_array_equal(scaled.labels, plain.labels)


@pytest.mark.parametrize("given", [{}, {"n_clusters": 5}, {"affine": True}, {"tol": 1e-7}])
@pytest.mark.parametrize("max_nodes", [5000, 150, 100])
def test_the_resolved_options_repeat_the_run(given, max_nodes):
    X, rows = noisy_subspaces([50] * 5, 20, 4, 0.25).X, []
    first = run_job(X, Options(**given), Observer(rows.append), max_nodes=max_nodes)
    again = run_job(X, Options(**first.options), max_nodes=max_nodes)
    assert not {"auto", None} & set((first.options | {"batch": ""}).values())
    np.testing.assert_array_equal(again.labels, first.labels)
    assert [row.objective for row in rows] == [row.objective for row in again.solution.trace]


@pytest.mark.parametrize("size", [(10, 20, 200, 5), (4, 100, 60, 4)])
def test_with_no_options_it_counts_clusters_and_ranks_corrupted_samples(size):
    X, truth, corrupted = paper_subspaces(*size, seed=7)
    found = cluster(X)
    assert found.n_clusters == found.n_clusters_candidates[0].n_clusters == size[0]
    assert accuracy(truth, found.labels) >= 0.98
    assert roc_auc_score(corrupted, found.outlier_scores) >= 0.99
    assert not found.warnings


@pytest.mark.parametrize("affine", [False, True])
def test_bases_and_offsets_are_those_of_the_true_subspaces(affine):
    rng = np.random.default_rng(0)
    bases = [np.linalg.qr(rng.standard_normal((30, dimension))).Q for dimension in (2, 3, 5)]
    offsets = affine * rng.standard_normal((3, 30))

    def draw(n):
        parts = [
            o + rng.standard_normal((n, B.shape[1])) @ B.T
            for B, o in zip(bases, offsets, strict=True)
        ]
        return np.vstack(parts) + 0.005 * rng.standard_normal((3 * n, 30))

    found = cluster(draw(60), n_clusters=3, affine=affine)
    for fitted, basis, offset in zip(found.subspaces, bases, offsets, strict=True):
        assert (fitted.size, fitted.dimension) == (60, basis.shape[1])
        np.testing.assert_allclose(fitted.basis.T @ fitted.basis, np.eye(basis.shape[1]), atol=1e-9)
        assert subspace_angles(fitted.basis, basis).max() < 0.02
        assert fitted.distances(offset[None]) < 0.02
    labels, residuals = found.predict(draw(10))
    np.testing.assert_array_equal(labels, np.repeat([0, 1, 2], 10))
    assert 0.01 < residuals.mean() < 0.05


@pytest.mark.slow
def test_many_samples_need_no_n_by_n_array_and_keep_a_small_cluster():
    X, truth, _ = noisy_subspaces([300, 9900, 9900, 9900], 30, 4, 0.02)
    tracemalloc.start()
    found = cluster(X, n_clusters=4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(X) ** 2 / 2  # Half a byte for each pair.
    assert accuracy(truth, found.labels) > 0.995


def test_an_affinity_that_cannot_scale_names_one_that_can():
    with pytest.raises(InputError, match="affinity=knn"):
        cluster(np.ones((6000, 2)), affinity="abs")


DEGENERATE = {
    "all zero": np.zeros((6, 4)),
    "some zero": np.vstack([SMALL, np.zeros((3, 16))]),
    "duplicates": np.repeat(SMALL[:30], 12, axis=0),
    "all equal": np.ones((9, 4)),
    "rank 1": np.outer(RANDOM[:, 0], RANDOM[0]),
    "two samples": RANDOM[:2],
    "one feature": RANDOM[:, :1],
    "huge": SMALL * 1e150,
    "tiny": SMALL * 1e-150,
    "huge and tiny": np.vstack([SMALL[:20] * 1e150, SMALL[20:40] * 1e-150]),
    "near overflow": SMALL * 1e305,
}


@pytest.mark.parametrize("name", DEGENERATE)
@pytest.mark.parametrize(
    "options",
    [{}, {"n_clusters": 2, "mu": 1}, {"affine": True}, {"normalize": False}, {"allow_noise": True}],
    ids=str,
)
def test_degenerate_input_gets_a_sound_result_or_a_clear_message(name, options):
    X = DEGENERATE[name]
    if options.get("mu") and not 1e-100 < (np.abs(X).max() or 1) < 1e100:
        with pytest.raises(InputError, match="out of all proportion"):
            cluster(X, **options)
    else:
        assert_sound(cluster(X, **options), X)


def test_zero_samples_and_copies_do_not_disturb_the_rest():
    X, truth, _ = noisy_subspaces([25] * 3, 20, 3, 0.01)
    found = cluster(np.vstack([np.repeat(X, 15, axis=0), np.zeros((2, 20))]), n_clusters=3)
    assert accuracy(np.repeat(truth, 15), found.labels[:-2]) == 1
    assert "2 of the samples are zero" in found.warnings[0]


@examples(60)
@given(
    X=arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=9), elements=st.integers(-2, 2)),
    options=st.fixed_dictionaries(
        {},
        optional={
            "mu": st.sampled_from([1e-3, 0.5, 100]),
            "n_clusters": st.integers(1, 9),
            "affine": st.booleans(),
            "normalize": st.booleans(),
            "allow_noise": st.booleans(),
            "affinity": st.sampled_from(get_args(Affinity)),
        },
    ),
)
def test_any_tiny_matrix_gets_a_sound_result(X, options):
    if "n_clusters" in options:
        options["n_clusters"] = min(options["n_clusters"], len(X))
    assert_sound(cluster(X, **options), X)


def test_a_constant_feature_changes_nothing_for_affine_samples():
    """As the third row of motion tracks, whose weakest directions a Gram matrix would lose."""
    X = noisy_subspaces([120] * 3, 48, 3, 1e-6).X
    plain, padded = (
        cluster(each, n_clusters=3, affine=True) for each in (X, np.c_[X, np.ones((len(X), 24))])
    )
    assert [each.mu for each in padded.candidates] == [each.mu for each in plain.candidates]
    np.testing.assert_array_equal(padded.labels, plain.labels)
