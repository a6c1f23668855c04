"""Accuracy with no tuning, beside scikit-learn's; counting clusters, outliers and prediction."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score

from benchmarks import datasets, harness, peers
from benchmarks.datasets import Labelled
from benchmarks.speed.table1 import PUBLISHED
from solver import cluster
from solver.algebra.linalg import Array, unit_rows
from solver.explain.scoring import accuracy
from solver.synthetic import noisy_subspaces, paper_subspaces

IMAGES = ("yaleb10", "YaleB 38", "ORL", "COIL20", "USPS test")
_METHODS = ["ladmap", "KMeans", "SpectralClustering"]


def _count(truth: Array) -> int:
    return len(np.unique(truth))


def _accuracies(X: Array, truth: Array, seed: int, affine: bool = False) -> list[float]:
    """The peers get samples of length 1, as we do; on motion, raw tracks, which suit them more."""
    k, scaled = _count(truth), X if affine else unit_rows(X)
    labellings = [
        cluster(X, n_clusters=k, seed=seed, affine=affine).labels,
        peers.k_means(scaled, k, seed),
        peers.spectral(scaled, k, seed),
    ]
    return [100 * accuracy(truth, labels) for labels in labellings]


def _row(name: str, draw: Callable[[int], Labelled], seeds: range) -> list[str]:
    means = np.mean([_accuracies(*draw(seed), seed) for seed in seeds], axis=0)
    return [name, *(f"{mean:.1f}" for mean in means)]


def _same(labelled: Labelled) -> Callable[[int], Labelled]:
    return lambda seed: labelled


def _subset(labelled: Labelled, n_classes: int, seed: int) -> Labelled:
    X, truth = labelled
    rng = np.random.default_rng(100 + seed)
    kept = np.isin(truth, rng.choice(np.unique(truth), n_classes, replace=False))
    return X[kept], truth[kept]


def _paper(size: tuple[int, int, int, int], seed: int) -> Labelled:
    return paper_subspaces(*size, seed)[:2]


def _unseen(data: Path | None) -> Iterator[tuple[str, Callable[[int], Labelled]]]:
    families = {
        "Uneven sizes, 30 to 600": partial(noisy_subspaces, [600, 300, 100, 50, 30], 60, 4, 0.05),
        "Dimensions 2 to 12": partial(noisy_subspaces, [150] * 5, 80, [2, 4, 6, 9, 12], 0.05),
        "8 of dimension 4 in 16 features": partial(noisy_subspaces, [150] * 8, 16, 4, 0.02),
        "Noise as strong as the signal": partial(noisy_subspaces, [120] * 6, 100, 5, 0.22),
    }
    for name, family in families.items():
        yield name, partial(lambda family, seed: family(seed)[:2], family)
    yield "scikit-learn's digits", _same(load_digits(return_X_y=True))
    if data:
        for name in ("pendigits", "tr45"):
            yield name, _same(datasets.load(data, name))
        for name, n in (("YaleB 38", 5), ("YaleB 38", 15), ("ORL", 10), ("COIL20", 8)):
            yield f"{n} classes of {name}", partial(_subset, datasets.load(data, name), n)


def _hopkins(sequences: Iterable[Labelled], seeds: range) -> None:
    errors, counted = [], []
    for X, truth in sequences:
        errors.append(100 - np.mean([_accuracies(X, truth, s, True) for s in seeds], axis=0))
        counted.append(cluster(X, affine=True).n_clusters == _count(truth))
    parts = {"All": slice(None), "Development half": slice(0, None, 2), "Other": slice(1, None, 2)}
    harness.table(
        ["Hopkins155, mean error in %", *_METHODS, "n_clusters=auto right, %"],
        (
            [name, *np.mean(errors[part], axis=0).round(2), f"{100 * fmean(counted[part]):.1f}"]
            for name, part in parts.items()
        ),
    )


def _counts_and_outliers(sizes: list[tuple[int, int, int, int]], draws: int) -> None:
    def row(size: tuple[int, int, int, int]) -> list[object]:
        right, areas = 0, []
        for seed in range(draws):
            X, _, corrupted = paper_subspaces(*size, 100 + seed)
            result = cluster(X)
            right += result.n_clusters == size[0]
            areas.append(roc_auc_score(corrupted, result.outlier_scores))
        return [size, f"{right} of {draws}", f"{min(areas):.4f}"]

    harness.table(["No options", "n_clusters right", "Lowest outlier AUC"], map(row, sizes))


def _withheld_accuracy(X: Array, truth: Array, seed: int) -> float:
    """Clusters are matched to people on the fitted samples alone."""
    withheld = np.random.default_rng(seed).permutation(len(X)) < len(X) // 5
    result = cluster(X[~withheld], n_clusters=_count(truth), seed=seed)
    people = [
        np.bincount(truth[~withheld][result.labels == c]).argmax() for c in range(result.n_clusters)
    ]
    return 100 * float(np.mean(np.take(people, result.predict(X[withheld])[0]) == truth[withheld]))


def main() -> None:
    flags = harness.parser(__doc__, data=True)
    parts = ["accuracy", "unseen", "motion", "counting", "faces"]
    flags.add_argument("--only", nargs="+", choices=parts, default=parts)
    arguments = harness.start(flags)
    data, quick = arguments.data, arguments.quick
    seeds, sizes = range(1 if quick else 3), list(PUBLISHED)[: 1 if quick else None]
    if "accuracy" in arguments.only:
        names = IMAGES[: 1 if quick else None] if data else ()
        cases = [(name, _same(datasets.load(data, name))) for name in names]
        cases += [(str(size), partial(_paper, size)) for size in sizes]
        harness.table(["Accuracy, %", *_METHODS], (_row(*case, seeds) for case in cases))
    if "unseen" in arguments.only:
        cases = list(_unseen(None if quick else data))
        harness.table(["Accuracy, %", *_METHODS], (_row(*case, seeds) for case in cases))
    if "motion" in arguments.only and data:
        _hopkins(list(datasets.hopkins(data))[:: 31 if quick else 1], seeds)
    if "counting" in arguments.only:
        _counts_and_outliers(sizes, 2 if quick else 10)
    if "faces" in arguments.only and data:
        faces = datasets.load(data, "yaleb10")
        mean = fmean(_withheld_accuracy(*faces, seed) for seed in seeds)
        print(f"\nPrediction on a withheld fifth of yaleb10: {mean:.1f}%")


if __name__ == "__main__":
    main()
