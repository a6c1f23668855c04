"""The default job on 30 real sets, with and without the number of clusters, beside its peers."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks import datasets, harness, peers
from ladmap import cluster
from solver.algebra.linalg import Array, unit_rows
from solver.explain.scoring import accuracy

_PEERS = ["KMeans", "Spectral", "AutoSC"]
_RESOLUTIONS = (0.25, 0.5, 1, 2, 4)
_COLUMNS = {
    "k": ".0f",
    "ladmap": ".1f",
    **dict.fromkeys(_PEERS, ".1f"),
    "Stability": ".2f",
    "No k: found": ".0f",
    "No k: ARI": ".2f",
    "Best level": ".2f",
    "Leiden": ".2f",
}
_MEANS = {
    **{f"k given: accuracy, {method}": (method, ".1f") for method in ["ladmap", *_PEERS]},
    "No k: ARI of the answer": ("No k: ARI", ".3f"),
    "No k: ARI of the best level": ("Best level", ".3f"),
    "No k: ARI of Leiden": ("Leiden", ".3f"),
    "No k: ARI of Leiden's best of five resolutions": ("Leiden's best", ".3f"),
    "Rows in another order: ARI with the first run": ("shuffled", ".3f"),
    "A twentieth dropped, k given: the same": ("dropped", ".3f"),
    "A twentieth dropped, no k: the same": ("dropped, no k", ".3f"),
    "A twentieth dropped, Leiden: the same": ("dropped, Leiden", ".3f"),
}


def _one_run(X: Array, truth: Array, seed: int, auto_sc: Array | None) -> dict[str, float]:
    k, unit = len(np.unique(truth)), unit_rows(X)
    given, counted = cluster(X, n_clusters=k, seed=seed), cluster(X, seed=seed)
    order = np.random.default_rng(100 + seed).permutation(len(X))
    kept = np.sort(order[len(X) // 20 :])

    def again(first: Array, rows: Array, **options: Any) -> float:
        return adjusted_rand_score(first[rows], cluster(X[rows], seed=seed, **options).labels)

    figures = {
        "k": k,
        "ladmap": 100 * accuracy(truth, given.labels),
        "Stability": given.stability,
        "unstable": "unstable" in given.warning_codes,
        "transposed": "transposed" in given.warning_codes + counted.warning_codes,
        "No k: ARI": adjusted_rand_score(truth, counted.labels),
        "Best level": max(adjusted_rand_score(truth, each) for each in counted.level_labels.T),
        "No k: found": counted.n_clusters,
        "shuffled": again(counted.labels, order),
        "dropped": again(given.labels, kept, n_clusters=k),
        "dropped, no k": again(counted.labels, kept),
    }
    if auto_sc is None:
        return figures
    leiden = {each: peers.leiden(unit, seed, each) for each in _RESOLUTIONS}
    return figures | {
        "KMeans": 100 * accuracy(truth, peers.k_means(unit, k, seed)),
        "Spectral": 100 * accuracy(truth, peers.spectral(unit, k, seed)),
        "AutoSC": 100 * accuracy(truth, peers.k_means(auto_sc, k, seed)),
        "Leiden": adjusted_rand_score(truth, leiden[1]),
        "Leiden's best": max(adjusted_rand_score(truth, each) for each in leiden.values()),
        "dropped, Leiden": adjusted_rand_score(leiden[1][kept], peers.leiden(unit[kept], seed)),
    }


def _summary(sets: pd.DataFrame) -> dict[str, str]:
    worst = sets.nsmallest(len(sets) // 3, "ladmap")["unstable"]
    good = sets[sets["ladmap"] >= 95]["unstable"]
    return {
        **{title: format(sets[name].mean(), how) for title, (name, how) in _MEANS.items()},
        "`unstable`, of the least accurate third": f"{worst.sum():.1f} of {len(worst)}",
        "`unstable`, of those 95% right or better": f"{good.sum():.1f} of {len(good)}",
        "Called transposed": f"{(sets['transposed'] > 0).sum()}",
    }


def _measure(data: Path, seeds: range, *, with_peers: bool) -> Iterator[dict[str, float | str]]:
    for name, (X, truth) in datasets.suite(data):
        k = len(np.unique(truth))
        auto_sc = peers.auto_sc_embedding(unit_rows(X), k) if with_peers else None
        runs = [_one_run(X, truth, seed, auto_sc) for seed in seeds]
        means = {column: fmean(run[column] for run in runs) for column in runs[0]}
        yield {"name": name, **{column: np.nan for column, _ in _MEANS.values()}, **means}


def main() -> None:
    flags = harness.parser(__doc__, data=True)
    flags.add_argument("--no-peers", action="store_true", help="they take most of the time")
    arguments = harness.start(flags)
    if not arguments.data:
        raise SystemExit("This benchmark needs --data.")
    rows = []

    def shown() -> Iterator[list[str]]:
        seeds = range(1 if arguments.quick else 3)
        for row in _measure(arguments.data, seeds, with_peers=not arguments.no_peers):
            rows.append(row)
            yield [f"`{row['name']}`", *(format(row[name], how) for name, how in _COLUMNS.items())]

    harness.table(["Set", *_COLUMNS], shown())
    sets = pd.DataFrame(rows)
    developed = sets["name"].map(datasets.kind_of).isin(datasets.DEVELOPED_ON)
    parts = [_summary(part) for part in (sets, sets[developed], sets[~developed])]
    harness.table(
        ["", "All", "Development kinds", "Other kinds"],
        ([name, *(part[name] for part in parts)] for name in parts[0]),
    )


if __name__ == "__main__":
    main()
