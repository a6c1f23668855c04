"""Pictures, series, texts and photos: the default job beside the raw numbers and its peers."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from app.cli.local import read_path
from app.runtime.settings import Settings
from benchmarks import datasets, harness, peers
from ladmap._schema.options import Options, UploadOptions
from solver.algebra.linalg import Array, unit_rows
from solver.algebra.sparse import dense
from solver.dataset import Dataset, dataset_of
from solver.explain.scoring import accuracy
from solver.features.wavelets import Wavelets
from solver.pipeline import Study
from solver.streams.named import Stream

_COLUMNS = {
    "With k: ladmap": ".1f",
    "features=raw": ".1f",
    "KMeans": ".1f",
    "Spectral": ".1f",
    "k-Shape": ".1f",
    "No k: ladmap": ".3f",
    "Best level": ".3f",
    "features=raw ": ".3f",
    "Leiden": ".3f",
    "UMAP, HDBSCAN": ".3f",
}


@dataclass(frozen=True)
class _Set:
    group: str
    name: str
    dataset: Dataset
    truth: Array


def _sets(data: Path, padded: list[Path]) -> Iterator[_Set]:
    for name, (X, truth) in datasets.suite(data):
        if datasets.is_picture(name):
            yield _Set("The suite's pictures", name, dataset_of(X), truth)
    X, truth = datasets.load(data, "USPS all")
    yield _Set("All of USPS", "USPS", dataset_of(X), truth)
    for file in sorted((data / "series").glob("*.npz")):
        X, truth = datasets.npz(file)
        yield _Set("Series", file.stem, dataset_of(X), truth)
    for file in padded:
        truth = np.array(pd.read_json(file.with_suffix(".json"), typ="series")["labels"])
        yield _Set("Padded series", file.stem, dataset_of(np.load(file)), truth)
    for file in sorted((data / "texts").glob("*.csv")):
        table = pd.read_csv(file)
        yield _Set("Texts", file.stem, dataset_of(table["text"]), pd.factorize(table["label"])[0])
    for file in sorted(data.glob("photos_*.zip")):
        with read_path(file, UploadOptions(labels_variable="folder"), Settings()) as upload:
            assert upload.dataset.true_labels
            yield _Set("Photos", file.stem, upload.dataset, upload.dataset.true_labels.codes)


def _measure(each: _Set, seeds: range, *, with_peers: bool) -> dict[str, float]:
    """The peers get the encoder's embeddings where there are any, and otherwise the raw numbers."""
    truth, k, embeddings = each.truth, len(np.unique(each.truth)), dict[str, Stream]()
    study, runs = Study(each.dataset, embeddings=embeddings), []
    for seed in seeds:
        given, counted, raw_given, raw_counted = (
            study.run(
                Options.parse({"n_clusters": count, "features": features, "seed": seed})
            ).labelling
            for features in ("auto", "raw")
            for count in (k, "auto")
        )
        figures = {
            "With k: ladmap": 100 * accuracy(truth, given.labels),
            "features=raw": 100 * accuracy(truth, raw_given.labels),
            "No k: ladmap": adjusted_rand_score(truth, counted.labels),
            "Best level": max(adjusted_rand_score(truth, x) for x in counted.level_labels.T),
            "features=raw ": adjusted_rand_score(truth, raw_counted.labels),
        }
        if with_peers:
            kept = next(iter(embeddings.values()), None)
            X = kept.array() if kept else dense(study.dataset.matrix.whole())
            unit = unit_rows(np.nan_to_num(X))
            figures |= {
                "KMeans": 100 * accuracy(truth, peers.k_means(unit, k, seed)),
                "Spectral": 100 * accuracy(truth, peers.spectral(unit, k, seed)),
                "Leiden": adjusted_rand_score(truth, peers.leiden(unit, seed)),
            }
            if kept:
                figures["UMAP, HDBSCAN"] = adjusted_rand_score(truth, peers.hdbscan(unit, seed))
            if "series" in each.group.lower():
                figures["k-Shape"] = 100 * accuracy(truth, peers.k_shape(X, k, seed))
        runs.append(figures)
    return {column: fmean(run[column] for run in runs) for column in runs[0]}


def _cells(figures: Any) -> list[str]:
    return [
        "" if pd.isna(figures.get(x)) else format(figures[x], how) for x, how in _COLUMNS.items()
    ]


def main() -> None:
    flags = harness.parser(__doc__, data=True)
    flags.add_argument("--no-peers", action="store_true", help="they take half of the time")
    flags.add_argument(
        "--padded",
        type=Path,
        nargs="*",
        default=[],
        help="series padded with NaN, as .npy, with labels in a .json",
    )
    arguments = harness.start(flags)
    if not arguments.data:
        raise SystemExit("This benchmark needs --data.")
    rows: list[dict[str, Any]] = []

    def shown() -> Iterator[list[str]]:
        for each in _sets(arguments.data, arguments.padded):
            figures = _measure(
                each, range(1 if arguments.quick else 3), with_peers=not arguments.no_peers
            )
            rows.append({"group": each.group, **figures})
            yield [f"`{each.name}`", *_cells(figures)]

    harness.table(["Set", *_COLUMNS], shown())
    means = pd.DataFrame(rows).groupby("group", sort=False).mean()
    harness.table(["Means", *_COLUMNS], ([name, *_cells(row)] for name, row in means.iterrows()))
    pictures, wavelets = (
        np.random.default_rng(0).random((5000, 1024)),
        Wavelets(np.arange(1024).reshape(32, 32, 1)),
    )
    rate = len(pictures) / harness.seconds(lambda: wavelets.apply(pictures))
    print(f"\nWavelets describe {rate:,.0f} pictures of 32 x 32 a second.")


if __name__ == "__main__":
    main()
