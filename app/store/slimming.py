"""A result's arrays in the least room that loses nothing of what the job has proven."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from app.outputs.bundle import small_arrays
from solver.base.linalg import Array
from solver.base.partitions import narrowed
from solver.base.tall import formed

if TYPE_CHECKING:
    from solver.explain.clustering import Clustering

# Smaller arrays are kept as they are.
_LARGE_BYTES = 2**19
_ROUNDING = float(np.finfo(np.float32).eps)
# Of the duality gap: the most that rounding U and V may add to the objective.
_SHARE_OF_THE_GAP = 0.02
# Of a point of length 1: the most that rounding the projection may move it.
_NEGLIGIBLE_MOVE = 1e-5


def slim_arrays(clustering: "Clustering") -> tuple[dict[str, Array], dict[str, Array]]:
    """Those that are stored one by one, and the rest of the model that predicts."""
    arrays, model = small_arrays(clustering), clustering._described.model.to_arrays()
    del model["bases"], model["offsets"]
    arrays["factors"] = model.pop("factors")  # Apart, as it is the same for every mu.
    arrays["level_labels"] = narrowed(arrays["level_labels"])
    if arrays["U"].nbytes > _LARGE_BYTES and _rounding_is_harmless(clustering):
        arrays |= {name: formed(arrays[name], np.float32) for name in "UV"}
    if arrays["bases"].nbytes > _LARGE_BYTES and not clustering._described.model.by_distance:
        arrays["bases"] = arrays["bases"].astype(np.float32)
    if model["projection"].nbytes > _LARGE_BYTES and _projection_can_be_rounded(clustering):
        model["projection"] = model["projection"].astype(np.float32)
    rows = clustering._landmarks
    # If they are only a part of U, reading them from it would be slow.
    if (
        "view" not in model
        and model["landmarks"].nbytes > _LARGE_BYTES
        and 2 * len(rows) > len(arrays["U"])
    ):
        model["landmark_rows"] = rows
        del model["landmarks"]
    return arrays, model


def _rounding_is_harmless(clustering: "Clustering") -> bool:
    solution = clustering.solution
    harm = _ROUNDING * (solution.mu * clustering._total_length + float(solution.s.sum()))
    return harm < _SHARE_OF_THE_GAP * solution.duality_gap * solution.objective


def _projection_can_be_rounded(clustering: "Clustering") -> bool:
    model, X = clustering._described.model, clustering._mended.X
    some, exact = X[:: -(-X.shape[0] // 50)], model.placement
    if not 1e-30 < np.abs(exact.projection).max() < 1e30:
        return False
    rounded = replace(exact, projection=exact.projection.astype(np.float32).astype(np.float64))
    moves = exact.place(model.scaling, some).rows - rounded.place(model.scaling, some).rows
    return bool(np.abs(moves).max() < _NEGLIGIBLE_MOVE)
