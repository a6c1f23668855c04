"""The option baseline: each model as its authors run it."""

from typing import get_args

import numpy as np
import pytest

import ladmap
from benchmarks import datasets
from ladmap import InputError, cluster, solve
from ladmap._schema.options import ModelName
from solver.explain.scoring import accuracy
from solver.synthetic import noisy_subspaces

X, TRUTH, _ = noisy_subspaces([30] * 3, 30, 3, 0.01)


@pytest.mark.parametrize("affine", [False, True])
@pytest.mark.parametrize("model", get_args(ModelName))
def test_a_baseline_adds_nothing_of_ours_and_is_an_ordinary_job(model, affine, tmp_path):
    found = cluster(X, model=model, baseline=True, affine=affine, n_clusters=3)
    ours = [found.options[name] for name in ("treat_as", "features", "repair", "refine")]
    assert ours == ["points", "raw", False, False]
    assert [each.source for each in found.candidates] == ["solved"]
    assert found.converged
    assert np.array_equal(cluster(X, **found.options).labels, found.labels)
    found.save(tmp_path / "m.ladmap")
    assert np.mean(ladmap.load(tmp_path / "m.ladmap").predict(X)[0] == found.labels) > 0.9
    assert accuracy(TRUTH, found.labels) > 0.9


def test_each_solves_the_matrix_that_its_authors_would():
    def objective(model, **options):
        return cluster(X, model=model, baseline=True, n_clusters=3, **options).objective

    components = X @ np.linalg.svd(X)[2].T
    faces = components[:, :18] / np.linalg.norm(components[:, :18], axis=1, keepdims=True)
    for found, wanted in [
        (objective("lrr", affine=True), solve(np.c_[X, np.ones(90)], "lrr", 4)),
        (objective("lrr"), solve(X / np.abs(X).max(), "lrr", 0.18)),
        (objective("lsr", affine=True), solve(components[:, :12], "lsr", 1 / 0.0048)),
        (objective("lsr"), solve(faces, "lsr", 1 / 0.4)),
        (objective("ssc-l1"), solve(X, "ssc-l1", 20 / np.abs(X).sum(axis=1).max())),
    ]:
        assert found == pytest.approx(wanted.objective, 1e-3)


@pytest.mark.parametrize(
    "ours", [{"features": "auto"}, {"repair": True}, {"affinity": "blend"}, {"treat_as": "table"}]
)
def test_what_is_ours_cannot_join_a_baseline(ours):
    with pytest.raises(InputError, match=f"{next(iter(ours))}=.* is ours"):
        cluster(X, baseline=True, **ours)


def test_lrr_is_as_right_as_its_authors_found_it(data):
    faces, people = datasets.load(data, "yaleb10")
    assert accuracy(people, cluster(faces, baseline=True, n_clusters=10).labels) > 0.94
