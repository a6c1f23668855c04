"""The default job on 30 real sets, with and without the number of clusters, beside its peers."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks import datasets, harness, peers
from ladmap import cluster
from solver.base.linalg import Array, unit_rows
from solver.explain.scoring import accuracy

_PEERS = ["KMeans", "Spectral", "AutoSC"]
_COLUMNS = {
    "k": ".0f",
    "ladmap": ".1f",
    **dict.fromkeys(_PEERS, ".1f"),
    "ARI": ".2f",
    "Stability": ".2f",
    "Warned": ".0%",
    "No k: ARI": ".2f",
    "No k: found": ".0f",
    "Leiden": ".2f",
}


def _one_run(X: Array, truth: Array, seed: int, auto_sc: Array | None) -> dict[str, float]:
    k, unit = len(np.unique(truth)), unit_rows(X)
    given, counted = cluster(X, n_clusters=k, seed=seed), cluster(X, seed=seed)
    figures = {
        "k": k,
        "ladmap": 100 * accuracy(truth, given.labels),
        "ARI": adjusted_rand_score(truth, given.labels),
        "Stability": given.stability,
        "Warned": bool({"unstable", "not_subspaces"} & set(given.warning_codes)),
        "transposed": "transposed" in given.warning_codes + counted.warning_codes,
        "No k: ARI": adjusted_rand_score(truth, counted.labels),
        "No k: found": counted.n_clusters,
        "near": abs(counted.n_clusters - k) <= k / 4,
    }
    if auto_sc is None:
        return figures
    return figures | {
        "KMeans": 100 * accuracy(truth, peers.k_means(unit, k, seed)),
        "Spectral": 100 * accuracy(truth, peers.spectral(unit, k, seed)),
        "AutoSC": 100 * accuracy(truth, peers.k_means(auto_sc, k, seed)),
        "Leiden": adjusted_rand_score(truth, peers.leiden(unit, seed)),
    }


def _summary(sets: pd.DataFrame) -> dict[str, str]:
    ranked, third = sets.sort_values("ARI")["Warned"], len(sets) // 3
    correlation = sets["Stability"].corr(sets["ARI"], "spearman")
    behind = sets["ladmap"] < sets[_PEERS].max(axis=1) - 5
    n_behind = behind.sum() if sets[_PEERS[0]].notna().all() else np.nan
    return {
        **{f"k given: accuracy, {m}": f"{sets[m].mean():.1f}" for m in ["ladmap", *_PEERS]},
        "k given: sets over 5 points under their best peer": f"{n_behind}",
        "No k: ARI, ladmap": f"{sets['No k: ARI'].mean():.3f}",
        "No k: ARI, Leiden": f"{sets['Leiden'].mean():.3f}",
        "No k: sets counted within a quarter": f"{sets['near'].sum():.1f} of {len(sets)}",
        "Rank correlation of stability and ARI": f"{correlation:.2f}",
        "Warned, of the third with the lowest ARI": f"{ranked.iloc[:third].sum():.1f} of {third}",
        "Warned, of the third with the highest": f"{ranked.iloc[-third:].sum():.1f} of {third}",
        "Called transposed": f"{(sets['transposed'] > 0).sum()}",
    }


def _measure(data: Path, seeds: range, *, with_peers: bool) -> Iterator[dict[str, float | str]]:
    for name, (X, truth) in datasets.suite(data):
        k = len(np.unique(truth))
        auto_sc = peers.auto_sc_embedding(unit_rows(X), k) if with_peers else None
        runs = [_one_run(X, truth, seed, auto_sc) for seed in seeds]
        means = {column: fmean(run[column] for run in runs) for column in runs[0]}
        yield {"name": name, **dict.fromkeys(_COLUMNS, np.nan), **means}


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
    parts = [_summary(part) for part in (sets, sets.iloc[::2], sets.iloc[1::2])]
    harness.table(
        ["", "All", "Development half", "Other half"],
        ([name, *(part[name] for part in parts)] for name in parts[0]),
    )


if __name__ == "__main__":
    main()
