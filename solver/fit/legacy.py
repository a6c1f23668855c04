"""Every older stored form, turned into today's. No other module knows that there are any."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ladmap._schema.results import Candidate
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix
from solver.dataset import Dataset, Reading
from solver.graph.index import Index, neighbour_graph
from solver.graph.neighbours import Points, search
from solver.graph.voting import nearest_landmarks
from solver.machine.memory import MAX_EXACT_SAMPLES
from solver.predict.transform import Transform
from solver.segmentation import heaviest_source
from solver.steer.network import Network, lone_network
from solver.streams.named import ArrayStream, Stream

# A warning that was stored without its code is known by these words.
_CODES = {
    "Every sample is zero": "all_zero",
    "so small that Z = 0": "mu_too_small",
    "while Z was still 0": "stopped_at_zero",
    "Not converged": "not_converged",
    "of the samples are zero": "zero_samples",
    "clusters were asked for": "fewer_clusters",
    "union of subspaces": "not_subspaces",
    "looks transposed": "transposed",
    "too little in the data": "not_counted",
    "The evidence for": "unstable",
}
# These are made when they are asked for, but a fit that has them stored serves them as they are.
NO_LONGER_STORED = ("E",)
_RACE_FACTORS = {"raw": 1, "wavelets": 0.8, "filters": 1.1, "encoder": 0.4}
_WITHOUT_Z = ("cosine", "root", "euclidean", "mixture")


def current_summary(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Supply the warning codes, newer options, the clusters' names and ids, and so on."""
    summary = {"candidates": [], **stored}
    summary["options"] = {"treat_as": "points", "features": "raw", "model": "lrr"} | stored[
        "options"
    ]
    if "warning_codes" not in stored:
        summary["warning_codes"] = [*map(_code_of, stored["warnings"])]
    if not stored.get("cluster_names"):
        summary["cluster_names"] = [*map(str, range(stored["n_clusters"]))]
    if not stored.get("cluster_ids"):
        summary["cluster_ids"] = [*range(stored["n_clusters"])]
    if not stored.get("levels"):
        score = next((each["score"] for each in summary["candidates"] if each["chosen"]), 0.0)
        summary["levels"] = [{"n_clusters": stored["n_clusters"], "score": score, "chosen": True}]
    if any("source" not in each for each in summary["candidates"]):
        summary["candidates"] = _with_sources(summary)
    return summary


def _code_of(warning: str) -> str:
    return next((code for words, code in _CODES.items() if words in warning), "other")


def _with_sources(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Among weighted candidates, each affinity's graph of the solved Z was listed first.

    Where there are no weights, nothing tells a solve from an approximation, and it stays unknown.
    """
    candidates, seen = [*map(Candidate.model_validate, summary["candidates"])], set()
    for each in candidates:
        is_first = each.affinity not in seen
        seen.add(each.affinity)
        if each.affinity in _WITHOUT_Z:
            each.source = "samples"
        elif each.affinity != "blend" and each.weight is not None:
            is_solved = is_first and (each.mu, each.rank) == (summary["mu"], summary["rank"])
            each.source = "solved" if is_solved else "approximate"
    if candidates[0].affinity == "blend":
        candidates[0].source = heaviest_source(candidates)
    return [each.model_dump() for each in candidates]


def current_reading(dataset: Dataset) -> Reading:
    """An older dataset has its decimal mark and its first index only in its warnings."""
    told: dict[str, Any] = {}
    for warning in dataset.warnings:
        if warning == "Read commas as decimal marks.":
            told["mark"] = "comma"
        elif first := re.match(r"Counted the features from (\d)", warning):
            told["first_index"] = int(first[1])
    return Reading.from_stored(told | dataset.reading.stored())


def current_predictor(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """A fit that was stored without units rescaled no feature."""
    return {"units": np.zeros((3, 0)), **arrays}


def current_race(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """A race with no scores was won by the least instability, times its features' factor."""
    if "scores" in arrays:
        return dict(arrays)
    factors = [_RACE_FACTORS[name] for name in arrays["features"].tolist()]
    handicaps = np.where(arrays["are_misled"], 3, factors)
    return {**arrays, "scores": (arrays["stabilities"] - 1.01) * handicaps}


def one_level(labels: Array) -> Stream:
    """Return the `level_labels` of a fit that was stored without levels."""
    return ArrayStream(labels[:, None])


def network(
    transform: Transform, blocks: Iterable[Matrix], labels: Array, outlier_scores: Array
) -> dict[str, Array]:
    """Make a network for a fit that was stored without one, in the space of its landmarks.

    `blocks` are the repaired samples, in the dataset's units.
    """
    landmarks, clustered = transform.landmarks.points, np.flatnonzero(labels >= 0)
    most_directions = min(len(labels), len(transform.placement.projection))
    noise = max(1e-10, 4 * float(np.median(outlier_scores[clustered])) ** 2 / most_directions)
    if not landmarks.rows.size:
        return lone_network(clustered[0], len(labels), len(landmarks), noise).to_arrays()
    placed = [transform.place(transform.units.apply(block)).rows for block in blocks]
    points = Points(np.vstack(placed), landmarks.metric)
    drawn = np.random.default_rng(0).permutation(clustered)[:MAX_EXACT_SAMPLES]
    nodes = np.sort(drawn[np.unique(points.rows[drawn], axis=0, return_index=True)[1]])
    if len(nodes) < 2:
        return lone_network(nodes[0], len(labels), len(landmarks), noise).to_arrays()
    own = points[nodes]
    graph, neighbours = neighbour_graph(Index(own)), nearest_landmarks(points, Index(own))[0]
    nearest = search(landmarks, own.rows, 1)[0][:, 0]
    return Network(nodes, [graph], np.zeros(1), neighbours, nearest, noise).to_arrays()
