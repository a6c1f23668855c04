"""What result.npz and result.mat hold, whether the job ran on a service or here."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ladmap._documents import TraceItem
from ladmap._summary import Summary
from solver.base.linalg import Array

if TYPE_CHECKING:
    from solver.explain.clustering import Clustering


class _Arranged(Protocol):
    @property
    def shape(self) -> list[int]: ...
    @property
    def sample_axes(self) -> list[int]: ...


def layout_of(clustering: "Clustering", upload: _Arranged) -> tuple[list[int], list[int]]:
    """The shape and sample axes of E and `repaired`: the upload's, if they have its features."""
    if clustering._mended.form.step:
        return [len(clustering.labels), clustering._mended.X.shape[1]], [0]
    return upload.shape, upload.sample_axes


def small_arrays(clustering: "Clustering") -> dict[str, Array]:
    """All but those as large as X."""
    solution, subspaces = clustering.solution, clustering.subspaces
    return {
        "labels": clustering.labels.astype(np.int64, copy=False),
        "level_labels": clustering.level_labels,
        "outlier_scores": clustering.outlier_scores,
        "confidence": clustering.confidence,
        "U": solution.U,
        "s": solution.s,
        "V": solution.V,
        "bases": np.hstack([each.basis for each in subspaces]),
        "offsets": np.array([each.offset for each in subspaces]),
    }


def beside_the_arrays(
    summary: Summary, trace: Sequence[object], omitted: list[str]
) -> dict[str, Array]:
    figures = ("mu", "objective", "duality_gap", "converged", "eigenvalues", "cluster_sizes")
    extras: dict[str, Any] = {name: getattr(summary, name) for name in figures}
    extras["dimensions"] = [each.dimension for each in summary.clusters]
    extras["summary"] = summary.model_dump_json()
    if omitted:
        extras["omitted"] = omitted
    for column in TraceItem.model_fields:
        extras[f"trace_{column}"] = np.array([getattr(row, column) for row in trace], float)
    return {name: np.asarray(value) for name, value in extras.items()}
