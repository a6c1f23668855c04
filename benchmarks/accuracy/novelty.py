"""Our measure of novelty, beside a plain rule."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import datasets, harness
from ladmap import cluster
from solver.algebra.linalg import Array, unit_rows

_FITTED_SHARE, _LARGE = 0.7, 500
_COLUMNS = ["Known classes: ladmap", "The plain rule", "New classes: ladmap", "The plain rule "]


def _sets(data: Path) -> Iterator[tuple[str, Any, Array, Array]]:
    """Yield each set's name, its samples, the numbers that the plain rule gets, and its classes."""
    for name, (X, truth) in datasets.suite(data):
        yield name, X, X, truth
    for file in sorted((data / "texts").glob("*.csv")):
        table = pd.read_csv(file)
        texts = table["text"].fillna("").to_numpy(object)
        embeddings = cluster(texts.tolist(), features="encoder", n_clusters=1).features
        yield file.stem, texts, embeddings, table["label"].to_numpy()


def _plain_rule(fitted: Array, new: Array) -> Array:
    """Flag by the mean cosine distance from the three nearest fitted samples, around their mean."""
    fitted, new = (unit_rows(each - fitted.mean(axis=0)) for each in (fitted, new))
    among = fitted @ fitted.T - 9 * np.eye(len(fitted))
    own, others = (1 - np.sort(x, axis=1)[:, -3:].mean(axis=1) for x in (among, new @ fitted.T))
    return others > np.quantile(own, 0.95)


def _one_draw(samples: Any, numbers: Array, truth: Array, seed: int) -> list[float]:
    rng, classes = np.random.default_rng(seed), np.unique(truth)
    left_out = rng.permutation(classes)[: max(1, round(len(classes) / 5))]
    is_new = np.isin(truth, left_out)
    is_fitted = ~is_new & (rng.random(len(truth)) < _FITTED_SHARE)
    given = [x.tolist() if x.ndim == 1 else x for x in (samples[is_fitted], samples[~is_fitted])]
    found = cluster(given[0], n_clusters=len(np.unique(truth[is_fitted])), seed=seed)
    with warnings.catch_warnings(action="ignore"):
        ours = found.novelty(given[1]) > 0.95
    flags, is_new = (ours, _plain_rule(numbers[is_fitted], numbers[~is_fitted])), is_new[~is_fitted]
    return [100 * each[part].mean() for part in (~is_new, is_new) for each in flags]


def flagged(arguments: argparse.Namespace) -> None:
    """How many new samples are flagged, when a fifth of the classes were left out of the fit."""
    rows, large = {}, []
    for name, samples, numbers, truth in _sets(arguments.data):
        seeds = range(1 if arguments.quick else 3)
        rows[name] = np.mean([_one_draw(samples, numbers, truth, seed) for seed in seeds], axis=0)
        if len(truth) > _LARGE:
            large.append(rows[name])
    totals = {"Mean": np.mean([*rows.values()], axis=0), "Most, over 500": np.max(large, axis=0)}
    lines = ([name, *(f"{x:.1f}" for x in row)] for name, row in (rows | totals).items())
    harness.table(["Flagged, %", *_COLUMNS], lines)
