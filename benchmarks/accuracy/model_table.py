"""Each model by its own graph, beside the default job."""

import argparse
from statistics import fmean
from typing import Any, get_args

import numpy as np

from app.exports.experiments import spread
from app.exports.paper_tables import markdown
from benchmarks import datasets
from ladmap._schema.experiments import OverSeeds
from ladmap._schema.options import ModelName
from solver import cluster
from solver.explain.scoring import scores

# LRR by its own graph, as the other models are. The last row is what a user gets.
_SETTINGS: list[dict[str, Any]] = [
    {"model": "lrr", "features": "raw", "affinity": "knn", "refine": False},
    *({"model": name} for name in get_args(ModelName)[1:]),
    {},
]


def _cell(
    name: str, sets: list[datasets.Labelled], options: dict[str, Any], seeds: int
) -> OverSeeds:
    """For each seed, a figure is the mean over the sets."""
    runs: list[dict[str, float]] = []
    for seed in range(seeds):
        found = []
        for X, truth in sets:
            k, affine = len(np.unique(truth)), name == "Hopkins155"
            fit = cluster(X, n_clusters=k, affine=affine, seed=seed, tol=1e-3, **options)
            found.append(dict(scores(truth, fit.labels) or {}) | {"seconds": fit.seconds})
        runs.append({figure: fmean(each[figure] for each in found) for figure in found[0]})
    return OverSeeds(
        options={"model": options.get("model", "the default job")},
        dataset=name,
        dataset_id=name,
        n_seeds=seeds,
        n_succeeded=seeds,
        **{figure: spread([each[figure] for each in runs]) for figure in runs[0]},
    )


def tabulate(arguments: argparse.Namespace) -> None:
    """A paper's table of all six models, on the faces and on Hopkins155."""
    folder = arguments.data
    faces = {"ORL": "faces_orl", "PIE 10": "faces_pie10", "YaleB 10": "faces_yaleb10"}
    columns = {
        title: [datasets.npz(folder / "suite" / f"{name}.npz")]
        for title, name in faces.items()
        if not arguments.quick or title == "PIE 10"
    }
    columns["Hopkins155"] = [*datasets.hopkins(folder)][:: 60 if arguments.quick else 1]
    seeds = 1 if arguments.quick else 3
    cells = [_cell(*column, options, seeds) for options in _SETTINGS for column in columns.items()]
    print(f"\n{markdown(cells)}")
