"""Jobs that hold only a part of their samples. Most are made tall by allowing few nodes."""

import io
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_digits
from threadpoolctl import threadpool_limits

import ladmap
from solver.explain.scoring import accuracy
from solver.synthetic import noisy_subspaces
from tests.helpers import run_job

X, TRUTH, _ = noisy_subspaces([700, 500, 400], 24, 3, 0.02)
RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(RNG.gamma(0.4, 2, (3, 300))[TRUTH] * RNG.lognormal(0, 0.3, (len(X), 1)))
KINDS = {
    "plain": (X, {}),
    "affine": (X + 5 * np.eye(24)[TRUTH], {"affine": True}),
    "missing": (np.where(RNG.random(X.shape) < 0.1, np.nan, X), {}),
    "spiked": (np.where(RNG.random(X.shape) < 0.02, 9, X), {}),
    "swamped": (np.c_[X, 1e9 + 1e5 * RNG.random(len(X))], {}),
    "table": (
        pd.DataFrame({"a": 9 * TRUTH + X[:, 0], "b": 1e3 * (8 * (TRUTH == 1) + X[:, 1])}),
        {},
    ),
    "counts": (COUNTS, {}),
    "views": ({"left": X[:, :12], "right": X[:, 12:]}, {}),
    "huge": (X * 1e150, {"normalize": False}),
}


def tall(data, **options):
    found = run_job(data, {"n_clusters": 3} | options, max_nodes=400)
    assert found._fit.is_tall
    return found


def served(found, name):
    return np.load(io.BytesIO(b"".join(found._fit.array(name, 2**40).pieces())))


@pytest.mark.parametrize("kind", KINDS)
def test_every_sample_is_labelled_and_the_certificate_is_about_them_all(kind, tmp_path):
    data, options = KINDS[kind]
    first = tall(data, **options)
    first.save(tmp_path / "fit.ladmap")
    for found in (first, ladmap.load(tmp_path / "fit.ladmap"), pickle.loads(pickle.dumps(first))):
        assert accuracy(TRUTH, found.labels) > 0.96
        assert found.cluster_sizes == np.bincount(found.labels).tolist()
        assert np.mean(found.predict(data)[0] == found.labels) > 0.96
        assert found.converged
        solution, solved = found.solution, np.vstack([*found._fit.passes.map(np.array)])
        E = solved - (solution.V * solution.s) @ (solution.U.T @ solved)
        errors = np.linalg.norm(E * found.mu, axis=1).sum()
        assert solution.s.sum() + errors == pytest.approx(found.objective, rel=1e-6)
        E_served = served(found, "E")
        np.testing.assert_allclose(
            E_served * found.mu, E[:, : E_served.shape[1]] * found.mu, 0, 1e-9
        )
        np.testing.assert_array_equal(served(found, "V"), solution.V)


def test_damage_is_mended_and_counted_in_the_samples_that_were_not_drawn():
    spiked = KINDS["spiked"][0].copy()
    spiked[[5, 900]], spiked[7], spiked[11, :3] = np.nan, 0, np.nan
    found = tall(spiked)
    assert np.flatnonzero(found.labels < 0).tolist() == [5, 900]
    assert {"empty_samples", "zero_samples", "repaired"} <= {*found.warning_codes}
    assert found.repairs.replaced_entries == pytest.approx((spiked == 9).sum(), rel=0.1)
    assert np.median(np.abs(found.repaired - X)[spiked == 9]) < 0.1
    assert not found.solution.error_lengths[[5, 7, 900]].any()


def test_outliers_come_first_and_the_drawn_samples_score_as_the_others_do():
    data = X.copy()
    data[:30] = np.random.default_rng(1).standard_normal((30, 24))
    scores, drawn = (found := tall(data)).outlier_scores, found._fit.network.nodes
    assert scores[:30].min() > scores[30:].max()
    assert np.median(np.delete(scores, drawn)) == pytest.approx(np.median(scores[drawn]), rel=0.1)


@pytest.mark.parametrize("kind", ["plain", "missing"])
def test_neither_the_order_of_the_rows_nor_threads_change_the_answer(kind):
    data, order = KINDS[kind][0], np.random.default_rng(2).permutation(len(X))
    with threadpool_limits(1):
        first = tall(data, n_clusters="auto")
    with threadpool_limits(2):
        again, shuffled = (tall(each, n_clusters="auto") for each in (data, data[order]))
    assert again.objective == first.objective
    np.testing.assert_array_equal(again.level_labels, first.level_labels)
    assert accuracy(first.labels[order], shuffled.labels) == 1
    assert shuffled.objective == pytest.approx(first.objective, rel=1e-9)


def test_a_tall_fit_is_merged_split_and_steered():
    found = tall(X)
    merged = found.revise(merge=[["0", "1"]])
    assert sorted(each.dimension for each in merged.subspaces) == [3, 6]
    again = merged.revise(split={"0": 2}).revise({int(np.argmax(TRUTH == 2)): "third"})
    assert accuracy(TRUTH, again.labels) > 0.98
    assert "third" in again.cluster_names
    assert again.cluster_sizes == np.bincount(again.labels).tolist()
    assert np.corrcoef(again.outlier_scores, found.outlier_scores)[0, 1] > 0.9


def test_features_describe_the_pictures_that_were_not_drawn():
    digits = load_digits()
    found = tall(digits.data, n_clusters=10, features="wavelets", image_shape="8,8")
    assert found.features.shape[0] == len(digits.data)
    assert accuracy(digits.target, found.labels) > 0.75


@pytest.mark.slow
def test_a_mapped_array_is_never_held(tmp_path):
    data, truth, _ = noisy_subspaces([75_000] * 4, 200, 3, 0.02)
    np.save(tmp_path / "X.npy", data.astype(np.float32))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    with threadpool_limits(1):
        found = run_job(mapped, {"n_clusters": 4}, max_nodes=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert accuracy(truth, found.labels) > 0.99
    assert peak < 0.9 * mapped.nbytes


def test_an_infinite_entry_of_a_tall_array_is_named():
    data = np.zeros((120_000, 5), np.float32)
    data[110_000, 3] = np.inf
    with pytest.raises(ladmap.InputError, match=r"X\[110000, 3\] is infinite"):
        ladmap.cluster(data)
