"""Each model as its authors run it, beside the default job."""

import argparse
from statistics import fmean
from typing import Any, get_args

import numpy as np

from benchmarks import datasets, harness
from ladmap._schema.options import ModelName
from solver import cluster
from solver.explain.scoring import accuracy

_SETTINGS: list[dict[str, Any]] = [
    *({"model": x, "baseline": True} for x in get_args(ModelName)),
    {},
]


def tabulate(arguments: argparse.Namespace) -> None:
    """Each model with baseline=true, and the default job, on faces and on Hopkins155."""
    folder = arguments.data
    columns = {"PIE 10": [datasets.npz(folder / "suite" / "faces_pie10.npz")]}
    if not arguments.quick:
        columns |= {name: [datasets.load(folder, name)] for name in ("ORL", "yaleb10")}
    columns["Hopkins155"] = [*datasets.hopkins(folder)][:: 60 if arguments.quick else 1]

    def percent(name: str, options: dict[str, Any]) -> str:
        options = options | {"affine": name == "Hopkins155", "tol": 1e-3}
        found = (
            accuracy(truth, cluster(X, n_clusters=len(np.unique(truth)), **options).labels)
            for X, truth in columns[name]
        )
        return f"{100 * fmean(found):.1f}"

    rows = (
        [each.get("model", "The default job"), *(percent(name, each) for name in columns)]
        for each in _SETTINGS
    )
    harness.table(["Accuracy, %", *columns], rows)
