"""What people would use instead, on the scoreboard's families, with the input that suits it."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.cluster import AgglomerativeClustering
from sklearn.decomposition import PCA
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import normalize, scale

from benchmarks import harness, peers
from benchmarks.accuracy.families import embedded
from benchmarks.accuracy.scoreboard import chosen_tasks
from benchmarks.accuracy.task import ARI_WITH_K, NO_K, WITH_K, Task
from ladmap import cluster
from solver.algebra.linalg import Array, unit_rows


def _as_given(task: Task) -> Array:
    return task.data


def _at_length_one(task: Task) -> Array:
    return unit_rows(task.data)


def _embeddings(task: Task) -> Array:
    return unit_rows(embedded(task.data))


def _side_by_side(task: Task) -> Array:
    return np.hstack([unit_rows(view) for view in task.data.values()])


def _encoded(task: Task) -> Array:
    """Standardise the numbers and encode the categories, in the columns that our job uses."""
    used = [each.name for each in cluster(task.data, n_clusters=1).columns if each.used]
    table = task.data[used or task.data.columns]
    numbers = table.select_dtypes("number")
    words = table.drop(columns=numbers.columns)
    parts = [scale(numbers.fillna(numbers.mean()))] if numbers.shape[1] else []
    return np.hstack(parts + ([pd.get_dummies(words, dtype=float)] if words.shape[1] else []))


def _single_cell_recipe(task: Task) -> Array:
    """Equal depth, log, the 2,000 most dispersed genes, batches centred, scaled, 50 components."""
    X = normalize(task.data, "l1").toarray() * np.median(task.data.sum(axis=1))
    X, batches = X[:, X.var(axis=0) > 0], task.options["batch"]
    # As in Seurat and Scanpy, a gene's dispersion is judged among genes of a like mean.
    dispersions = pd.Series(np.log(X.var(axis=0) / X.mean(axis=0)))
    alike = dispersions.groupby(pd.cut(np.log1p(X.mean(axis=0)), 20), observed=True)
    excess = ((dispersions - alike.transform("mean")) / alike.transform("std")).fillna(1)
    X = np.log1p(X[:, excess.nlargest(2000).index])
    for batch in np.unique(batches):
        X[batches == batch] -= X[batches == batch].mean(axis=0)
    return PCA(50, random_state=0).fit_transform(scale(X).clip(max=10))


_WITH_K: dict[str, Callable[[Array, int], Array]] = {
    "KMeans": lambda X, k: peers.k_means(X, k, 0),
    "Spectral": lambda X, k: peers.spectral(X, k, 0),
    "AutoSC": lambda X, k: peers.k_means(peers.auto_sc_embedding(X, k), k, 0),
    "k-Shape": lambda X, k: peers.k_shape(X, k, 0),
    "Ward": lambda X, k: AgglomerativeClustering(k).fit_predict(X),
    "GaussianMixture": lambda X, k: GaussianMixture(k, random_state=0).fit_predict(X),
}
_WITHOUT_K: dict[str, Callable[[Array], Array]] = {
    "Leiden": lambda X: peers.leiden(X, 0),
    "UMAP and HDBSCAN": lambda X: peers.hdbscan(X, 0),
}
# For each family: the peers' input, and the peers beside KMeans, Spectral and Leiden.
_FAMILIES: dict[str, tuple[Callable[[Task], Array], list[str]]] = {
    "suite": (_at_length_one, ["AutoSC"]),
    "pictures": (_at_length_one, []),
    "series": (_at_length_one, ["k-Shape"]),
    "texts": (_embeddings, ["UMAP and HDBSCAN"]),
    "tables": (_encoded, ["Ward", "GaussianMixture"]),
    "counts": (_single_cell_recipe, []),
    "views": (_side_by_side, []),
    "shapes": (_as_given, ["GaussianMixture"]),
    "tracks": (_as_given, []),
}


def _figures(task: Task, X: Array, peer: str) -> dict[str, float]:
    if peer in _WITHOUT_K:
        return {NO_K: task.ari(_WITHOUT_K[peer](X))}
    return task.figures_with_k({k: _WITH_K[peer](X, k) for k in {*task.counts}})


def compare(arguments: argparse.Namespace) -> None:
    """The peers' figures on the families that have any."""

    def rows() -> Iterator[list[Any]]:
        for family, tasks in chosen_tasks(arguments, _FAMILIES):
            as_input, own = _FAMILIES[family]
            inputs = [(task, as_input(task)) for task in tasks]
            for peer in ("KMeans", "Spectral", *own, "Leiden"):
                means = pd.DataFrame([_figures(*each, peer) for each in inputs]).mean().round(3)
                yield [f"`{family}`", peer, *(means.get(x, "") for x in (WITH_K, ARI_WITH_K, NO_K))]

    harness.table(["Family", "Peer", WITH_K, ARI_WITH_K, NO_K], rows())
