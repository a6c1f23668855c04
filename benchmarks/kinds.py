"""Tables, raw counts, several views and scenes, beside what people use for each."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.io import loadmat
from scipy.ndimage import uniform_filter
from sklearn.cluster import AgglomerativeClustering, SpectralClustering
from sklearn.decomposition import PCA
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import normalize, scale

from benchmarks import datasets, harness, peers
from ladmap import cluster
from solver.algebra.linalg import Array
from solver.algebra.sparse import dense
from solver.explain.scoring import scores

# The transforms were developed on the other sets, and only checked on these.
_HELD_OUT = ("glass", "housevotes", "penguins", "texture", "vehicle", "wine", "BBC", "ORL")
Rows = Iterator[tuple[str, list[float]]]


def _accuracy(truth: Array, labels: Array) -> float:
    return 100 * scores(truth, labels).accuracy


def _tables(folder: Path, seed: int) -> Rows:
    """The peers get the columns that the job used: standardised numbers and one-hot categories."""
    for file in sorted((folder / "tables").glob("*.csv")):
        table = pd.read_csv(file)
        truth = pd.factorize(table.pop("label"))[0]
        found = cluster(table, n_clusters=(k := int(truth.max()) + 1), seed=seed)
        table = table[[each.name for each in found.columns if each.used] or table.columns]
        numbers = table.select_dtypes("number")
        parts = [scale(numbers.fillna(numbers.mean()))] if numbers.shape[1] else []
        words = table.drop(columns=numbers.columns)
        X = np.hstack([*parts, *([pd.get_dummies(words, dtype=float)] if words.shape[1] else [])])
        rivals = [
            peers.k_means(X, k, seed),
            AgglomerativeClustering(k).fit_predict(X),
            GaussianMixture(k, random_state=seed).fit_predict(X),
            peers.spectral(X, k, seed),
        ]
        figures = [_accuracy(truth, labels) for labels in (found.labels, *rivals)]
        yield file.stem, [*figures, max(figures[1:])]


def _recipe(X: Any, batches: Array, seed: int) -> Array:
    """Equal depth, log, the 2,000 most dispersed genes, batches centred, scaled, 50 components."""
    X = normalize(X, "l1").toarray() * np.median(X.sum(axis=1))
    X = X[:, X.var(axis=0) > 0]
    # As in Seurat and Scanpy, a gene's dispersion is judged among genes of a like mean.
    dispersions = pd.Series(np.log(X.var(axis=0) / X.mean(axis=0)))
    alike = dispersions.groupby(pd.cut(np.log1p(X.mean(axis=0)), 20), observed=True)
    excess = ((dispersions - alike.transform("mean")) / alike.transform("std")).fillna(1)
    X = np.log1p(X[:, excess.nlargest(2000).index])
    for batch in np.unique(batches):
        X[batches == batch] -= X[batches == batch].mean(axis=0)
    return PCA(50, random_state=seed).fit_transform(scale(X).clip(max=10))


def _counts(folder: Path, seed: int) -> Rows:
    for file in sorted((folder / "counts").glob("*.npz")):
        X = scipy.sparse.csr_array(scipy.sparse.load_npz(file), dtype=float)
        cells = pd.read_csv(file.with_suffix(".csv"))
        truth, batches = (pd.factorize(cells[name])[0] for name in ("label", "batch"))
        k, points = int(truth.max()) + 1, _recipe(X, batches, seed)
        ours = [cluster(X, n_clusters=x, batch=batches, seed=seed).labels for x in (k, "auto")]
        found = [*ours, peers.k_means(points, k, seed), peers.leiden(points, seed)]
        yield file.stem, [scores(truth, labels).ari for labels in found]


def _views(folder: Path, seed: int) -> Rows:
    for file in sorted((folder / "views").glob("*.mat")):
        content, rng = loadmat(file), np.random.default_rng(seed)
        views = [dense(each).astype(float) for each in content["X"].ravel()]
        truth = pd.factorize(content["Y"].ravel())[0]
        n, k = len(truth), int(truth.max()) + 1
        lacks = rng.random((len(views), n)) < 0.2
        lacks[rng.integers(len(views), size=n), np.arange(n)] &= ~lacks.all(axis=0)
        given = [
            views,
            [*views, rng.standard_normal((n, 100))],
            [np.where(gone[:, None], np.nan, x) for x, gone in zip(views, lacks, strict=True)],
        ]
        named = ({str(place): view for place, view in enumerate(each)} for each in given)
        found = [cluster(each, n_clusters=k, seed=seed).labels for each in named]
        links: Any = sum(kneighbors_graph(normalize(each), 10) for each in views)
        peer = SpectralClustering(k, affinity="precomputed", random_state=seed)
        found.append(peer.fit_predict(links + links.T))
        yield file.stem, [_accuracy(truth, labels) for labels in found]


def _scenes(folder: Path, seed: int) -> Rows:
    for name in datasets.SCENES:
        X, truth, grid = datasets.scene(folder, name)
        options: dict[str, Any] = {"n_clusters": int(truth.max()) + 1, "seed": seed}
        found = [cluster(X, grid=grid, spatial=x, **options).labels for x in ("auto", 5, 7, 9, 11)]
        mean = uniform_filter(X.reshape(*grid, -1), (5, 5, 1)).reshape(X.shape)
        found += [cluster(mean, **options).labels, peers.k_means(mean, options["n_clusters"], seed)]
        yield name, [_accuracy(truth, labels) for labels in found]


_PARTS = {
    _tables: "Table, accuracy|ladmap|KMeans|Ward|GaussianMixture|Spectral|Best peer",
    _counts: "Counts, ARI|ladmap, k given|ladmap, no k|Recipe, KMeans with k|Recipe, Leiden",
    _views: "Views, accuracy|ladmap|With a view of noise|A fifth missing|Spectral, summed graphs",
    _scenes: "Scene, accuracy|`auto`|5|7|9|11|5 x 5 mean, ladmap|5 x 5 mean, KMeans",
}


def _with_means(runs: list[dict[str, list[float]]]) -> Iterator[list[str]]:
    rows = {name: np.mean([run[name] for run in runs], axis=0) for name in runs[0]}
    means = {"Mean": np.mean(list(rows.values()), axis=0)}
    if held_out := [figures for name, figures in rows.items() if name in _HELD_OUT]:
        means["Mean of those held out"] = np.mean(held_out, axis=0)
    for name, figures in (rows | means).items():
        yield [name, *(f"{x:.1f}" if figures.max() > 1 else f"{x:.3f}" for x in figures)]


def main() -> None:
    flags = harness.parser(__doc__, data=True)
    arguments = harness.start(flags)
    if arguments.data is None:
        flags.error("--data is required")
    warnings.simplefilter("ignore")
    for part, headings in _PARTS.items():
        runs = [dict(part(arguments.data, seed)) for seed in range(1 if arguments.quick else 3)]
        harness.table(headings.split("|"), _with_means(runs))


if __name__ == "__main__":
    main()
