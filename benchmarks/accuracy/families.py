"""The scoreboard's table of families. Each yields its tasks from the folder of public data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import scipy.sparse
from joblib import Memory
from scipy.io import loadmat

from benchmarks import datasets
from benchmarks.accuracy import harm, kinds
from benchmarks.accuracy.kinds.draws import Draw
from benchmarks.accuracy.task import Task
from benchmarks.accuracy.versions import RESULTS
from solver.algebra.linalg import Array
from solver.algebra.sparse import dense
from solver.features.embedding import load_encoder
from solver.features.pretrained import TEXT

Tasks = Iterator[Task]

_DRAWS = 20
_SUBSETS, _MOST_IN_A_SUBSET = 3, 1200
_HELD_OUT = ("glass", "housevotes", "penguins", "texture", "vehicle", "wine", "BBC", "ORL")


@dataclass(frozen=True)
class Family:
    """A quick run takes one task in `quick_step`, or none if that is 0."""

    tasks: Callable[[Path], Tasks]
    quick_step: int
    needs_data: bool = True


def _codes(labels: object) -> Array:
    return pd.factorize(np.ravel(np.asarray(labels)))[0]


def _suite(data: Path) -> Tasks:
    for name, (X, truth) in datasets.suite(data):
        is_held_out = datasets.kind_of(name) not in datasets.DEVELOPED_ON
        yield Task(name, X, _codes(truth), is_held_out=is_held_out)


def _pictures(data: Path) -> Tasks:
    return (task for task in _suite(data) if datasets.is_picture(task.name))


def _series(data: Path) -> Tasks:
    for file in sorted((data / "series").glob("*.npz")):
        X, truth = datasets.npz(file)
        yield Task(file.stem, X, _codes(truth), is_held_out=True)


def _subsets(source: Callable[[Path], Tasks], data: Path, count: int = _SUBSETS) -> Tasks:
    """Yield random choices of each set's classes, which vary the count and the difficulty."""
    for task in source(data):
        k, truth = task.counts[0], task.truth
        for seed in range(count if k > 3 else 0):
            rng = np.random.default_rng([seed, len(truth)])
            classes = rng.permutation(k)[: rng.integers(2, min(k, 21))]
            rows = rng.permutation(np.flatnonzero(np.isin(truth, classes)))[:_MOST_IN_A_SUBSET]
            name = f"{task.name}, {len(classes)} classes ({seed})"
            yield replace(task, name=name, data=task.data[rows], truth=_codes(truth[rows]))


def _texts(data: Path) -> Tasks:
    for file in sorted((data / "texts").glob("*.csv")):
        table = pd.read_csv(file)
        yield Task(file.stem, table["text"].tolist(), _codes(table["label"]), is_held_out=True)


def _embedded(texts: list[str]) -> Array:
    return load_encoder(TEXT).encode(texts, lambda share: None)


embedded = Memory(RESULTS, verbose=0).cache(_embedded)


def _embeddings(folder: str, data: Path) -> Tasks:
    for file in sorted((data / folder).glob("*.csv")):
        table = pd.read_csv(file)
        X = embedded(table["text"].fillna("").tolist())
        yield Task(file.stem, X, _codes(table["label"]), is_held_out=True)


def _photos(data: Path) -> Tasks:
    for file in sorted(data.glob("photos_*.zip")):
        with ZipFile(file) as archive:
            names = sorted(name for name in archive.namelist() if not name.endswith("/"))
        folders = [Path(name).parent.name for name in names]
        yield Task(file.stem, file, _codes(folders), is_held_out=True)


def _large(data: Path) -> Tasks:
    for name in ("USPS all", "pendigits"):
        X, truth = datasets.load(data, name)
        yield Task(name, X, _codes(truth))
    yield from _embeddings("large", data)


def _tables(data: Path) -> Tasks:
    for file in sorted((data / "tables").glob("*.csv")):
        table = pd.read_csv(file)
        truth = _codes(table.pop("label"))
        yield Task(file.stem, table, truth, is_held_out=file.stem in _HELD_OUT)


def _table_samples(data: Path) -> Tasks:
    """Yield random parts of each table's rows, as a count can turn on a few of them."""
    for task in _tables(data):
        for seed in range(_SUBSETS):
            n = len(task.truth)
            rows = np.random.default_rng(seed).permutation(n)[: min(3 * n // 4, 700)]
            name, truth = f"{task.name} ({seed})", _codes(task.truth[rows])
            yield replace(task, name=name, data=task.data.iloc[rows], truth=truth)


def _counts(data: Path) -> Tasks:
    for file in sorted((data / "counts").glob("*.npz")):
        X = scipy.sparse.csr_array(scipy.sparse.load_npz(file), dtype=float)
        cells = pd.read_csv(file.with_suffix(".csv"))
        yield Task(file.stem, X, _codes(cells["label"]), {"batch": _codes(cells["batch"])})


def _counts_of_one_batch(data: Path) -> Tasks:
    for task in _counts(data):
        rows = np.flatnonzero(task.options["batch"] == 0)
        yield Task(task.name, task.data[rows], _codes(task.truth[rows]))


def _views(data: Path) -> Tasks:
    for file in sorted((data / "views").glob("*.mat")):
        content = loadmat(file)
        views = {str(x): dense(view).astype(float) for x, view in enumerate(content["X"].ravel())}
        yield Task(file.stem, views, _codes(content["Y"]), is_held_out=file.stem in _HELD_OUT)


def _shapes(data: Path) -> Tasks:
    for place, file in enumerate(sorted((data / "shapes").glob("*.npz"))):
        with np.load(file) as content:
            references = content["y"].astype(int) - 1
            yield Task(file.stem, content["X"], references, is_held_out=place % 2 == 1)


def _tracks(data: Path) -> Tasks:
    for place, (X, truth) in enumerate(datasets.hopkins(data)):
        yield Task(f"Hopkins {place}", X, _codes(truth), {"affine": True}, True, place % 2 == 1)


def _driving(data: Path) -> Tasks:
    for file in sorted((data / "kt3dmoseg").glob("*.npz")):
        X, truth = datasets.npz(file)
        yield Task(file.stem, X, _codes(truth), {"affine": True}, is_clean=False, is_held_out=True)


def _neighbours(data: Path) -> Tasks:
    for name in datasets.SCENES:
        X, truth, grid = datasets.scene(data, name)
        yield Task(name, X, truth, {"grid": grid, "spatial": "auto"})
    for task in _suite(data):
        if datasets.kind_of(task.name) == "video":
            yield replace(task, options={"spatial": "auto"})


def _damaged(source: Callable[[Path], Tasks], damage: harm.Harm, step: int, data: Path) -> Tasks:
    for task in [*source(data)][::step]:
        yield replace(task, data=damage(task.data, np.random.default_rng(7)), is_clean=False)


def _small_pictures(data: Path) -> Tasks:
    return _subsets(_pictures, data, 1)


def _draws(kind: Callable[[int], Draw], _: Path) -> Tasks:
    for seed in range(_DRAWS):
        yield Task(f"{kind.__name__} {seed}", *kind(seed), is_clean=kind in kinds.CLEAN)


FAMILIES = {
    "suite": Family(_suite, 3),
    "suite_subsets": Family(partial(_subsets, _suite), 4),
    "series": Family(_series, 3),
    "series_subsets": Family(partial(_subsets, _series), 4),
    "texts": Family(_texts, 0),
    "embedded_texts": Family(partial(_subsets, partial(_embeddings, "texts"), count=5), 0),
    "photos": Family(_photos, 0),
    "large": Family(_large, 0),
    "tables": Family(_tables, 1),
    "table_samples": Family(_table_samples, 6),
    "counts": Family(_counts, 3),
    "count_subsets": Family(partial(_subsets, _counts_of_one_batch), 4),
    "views": Family(_views, 2),
    "shapes": Family(_shapes, 3),
    "tracks": Family(_tracks, 8),
    "driving": Family(_driving, 8),
    "neighbours": Family(_neighbours, 0),
    "pictures": Family(_pictures, 0),
    "pictures_half_missing": Family(partial(_damaged, _pictures, partial(harm.missing, 0.5), 1), 4),
    "pictures_spiked": Family(partial(_damaged, _small_pictures, harm.salt_and_pepper, 1), 4),
    "pictures_covered": Family(partial(_damaged, _small_pictures, harm.white_patch, 1), 4),
    "suite_with_holes": Family(partial(_damaged, _suite, partial(harm.missing, 0.3), 3), 0),
    "tracks_with_gaps": Family(partial(_damaged, _tracks, harm.lost_ends, 7), 8),
    **{
        kind.__name__: Family(partial(_draws, kind), 7, needs_data=False)
        for kind in (*kinds.CLEAN, *kinds.DAMAGED)
    },
}
