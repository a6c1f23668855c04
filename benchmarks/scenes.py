"""What the option `spatial` gains on scenes and videos."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import datasets, harness
from ladmap import cluster
from solver.algebra.linalg import Array
from solver.explain.scoring import scores
from solver.synthetic import regions, scene


def _row(name: str, X: Array, truth: Array, grid: tuple[int, ...] | None = None) -> list[object]:
    k = len(np.unique(truth[truth >= 0]))
    runs = [cluster(X, n_clusters=k, grid=grid, spatial=each) for each in (1, "auto")]
    figures = [f"{100 * scores(truth, run.labels).accuracy:.1f}" for run in runs]
    return [name, *figures, runs[1].options["spatial"]]


def _rows(data: Path | None) -> Iterator[list[object]]:
    if data:
        for name in datasets.SCENES:
            yield _row(f"{name}, labelled pixels", *datasets.scene(data, name))
        for name in ("video_keck", "video_ut"):
            yield _row(f"`{name}`", *datasets.npz(data / "suite" / f"{name}.npz"))
    for kind in ("fields", "roads", "stripes"):
        for noise in (0.15, 0.35):
            X, truth, _ = scene(regions(kind, 48, 4, seed=11), 50, noise, seed=11)
            yield _row(f"Synthetic {kind}, noise {noise}", X, truth, (48, 48))


def main() -> None:
    arguments = harness.start(harness.parser(__doc__, data=True))
    harness.table(["Accuracy, %", "`spatial=1`", "`auto`", "Its window"], _rows(arguments.data))


if __name__ == "__main__":
    main()
