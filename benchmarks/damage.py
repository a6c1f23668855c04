"""Holes, spikes, units and copies: accuracy, time, and what repair costs on clean data."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.impute import KNNImputer

from benchmarks import datasets, harm, harness
from benchmarks.datasets import Labelled
from ladmap import cluster
from solver.algebra.linalg import Array
from solver.explain.scoring import scores
from solver.synthetic import noisy_subspaces

Harm = Callable[[Array, np.random.Generator], Array]

_IMAGES: list[tuple[str, str, Harm]] = [
    *(
        (name, f"{share:.0%} spikes", partial(harm.salt_and_pepper, share))
        for name in ("yaleb10", "ORL")
        for share in (0.1, 0.3)
    ),
    *(("yaleb10", f"{share:.0%} missing", partial(harm.is_nan, share)) for share in (0.3, 0.7)),
    ("yaleb10", "a white square", harm.white_square),
]
_FILES = "near_duplicates rescaled_duplicates spikes timestamp_column mixed_units holes occluded"


def _job(X: Array, truth: Array, **options: Any) -> tuple[float, float]:
    """Accuracy in percent, and seconds."""
    found = cluster(X, n_clusters=len(np.unique(truth)), **options)
    return 100 * scores(truth, found.labels).accuracy, found.seconds


def _harmed(sets: Iterable[Labelled], damage: Harm, **options: Any) -> list[str]:
    rng = np.random.default_rng(7)
    runs = [(_job(damage(X, rng), y, **options), _job(X, y, **options)) for X, y in sets]
    (accuracy, seconds), (clean, clean_seconds) = np.mean(runs, axis=0)
    return [f"{accuracy:.2f}", f"{clean:.2f}", f"{seconds / clean_seconds:.1f}"]


def _damaged_rows(data: Path, step: int) -> Iterator[list[str]]:
    for name, kind, damage in _IMAGES[::step]:
        yield [f"{name}, {kind}", *_harmed([datasets.load(data, name)], damage)]
    tracks = list(datasets.hopkins(data))[::step]
    for kind, damage in (("30% of frames lost", harm.lost_frames), ("ends lost", harm.lost_ends)):
        yield [f"Hopkins155, {kind}", *_harmed(tracks, damage, affine=True)]
    clips = [datasets.npz(file) for file in sorted((data / "kt3dmoseg").glob("*.npz"))[::step]]
    yield ["KT3DMoSeg", f"{np.mean([_job(*clip, affine=True)[0] for clip in clips]):.2f}", "", ""]


def _clean_row(name: str, sets: Iterable[Labelled], **options: Any) -> list[str]:
    runs = [[_job(*each, repair=repair, **options) for repair in (True, False)] for each in sets]
    (repaired, seconds), (plain, plain_seconds) = np.mean(runs, axis=0)
    return [name, f"{repaired:.2f}", f"{plain:.2f}", f"{seconds / plain_seconds:.2f}"]


def _against_imputer(sets: Iterable[Labelled]) -> None:
    rng, runs = np.random.default_rng(7), []
    for X, truth in sets:
        holed = harm.is_nan(0.3, X, rng)
        runs.append([_job(each, truth)[0] for each in (holed, KNNImputer().fit_transform(holed))])
    ours, theirs = np.mean(runs, axis=0)
    print(f"\nThe suite with 30% missing: {ours:.1f}%, and {theirs:.1f}% after KNNImputer")


def _growth(n: int) -> None:
    rng, runs = np.random.default_rng(7), []
    for size in (n // 100, n // 10):
        X, truth, _ = noisy_subspaces([size] * 10, 100, 5, 0.02)
        runs.append(_job(harm.is_nan(0.3, X, rng), truth))
    (_, few), (accuracy, many) = runs
    print(
        f"\n{n:,} x 100 with 30% missing: {accuracy:.2f}%, in {many / few:.1f} times the time of a "
        f"tenth of the samples, and {many / _job(X, truth)[1]:.1f} times the clean job's"
    )


def main() -> None:
    flags = harness.parser(__doc__, data=True)
    parts = ["damaged", "files", "clean", "imputer", "growth"]
    flags.add_argument("--only", nargs="+", choices=parts, default=parts)
    flags.add_argument("--inputs", type=Path, help="a folder of small damaged .npz files")
    arguments = harness.start(flags)
    data, only, step = arguments.data, arguments.only, 5 if arguments.quick else 1
    if "damaged" in only and data:
        harness.table(
            ["Accuracy, %", "Damaged", "Clean", "Time ÷ clean"], _damaged_rows(data, step)
        )
    if "files" in only and arguments.inputs:
        files = {name: datasets.npz(arguments.inputs / f"{name}.npz") for name in _FILES.split()}
        harness.table(
            ["File", "Accuracy, %"], ([n, f"{_job(*f)[0]:.1f}"] for n, f in files.items())
        )
    suite = [each for _, each in datasets.suite(data)][::step] if data else []
    if "clean" in only and data:
        tracks = list(datasets.hopkins(data))[::step]
        rows = [_clean_row("Suite", suite), _clean_row("Hopkins155", tracks, affine=True)]
        harness.table(["Clean data, accuracy in %", "Default", "repair=false", "Time ÷"], rows)
    if "imputer" in only and data:
        _against_imputer(suite)
    if "growth" in only:
        _growth(20_000 if arguments.quick else 100_000)


if __name__ == "__main__":
    main()
