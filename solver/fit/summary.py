"""The fields of the summary that follow from the labels, and so change with each revision."""

from typing import Any

import numpy as np

from ladmap._schema.results import ClusterInfo, Summary
from solver.algebra.linalg import Array
from solver.algebra.partitions import groups
from solver.algebra.sparse import in_best_form
from solver.dataset import Dataset
from solver.explain.markers import GivenFeatures
from solver.explain.revision import Labelling, are_empty
from solver.explain.scoring import scores
from solver.notices import unlabelled
from solver.prepare.recoding import Recoding

_EXAMPLES = 3


def summarise(figures: dict[str, Any], labelling: Labelling, dataset: Dataset) -> Summary:
    """Complete the `figures`, which have every field that does not follow from the labels."""
    subspaces, truth, scored = labelling.subspaces, dataset.true_labels, None
    notices = [each for each in labelling.notices if each.code != "unlabelled"]
    if truth:
        left_out = are_empty(labelling.labels, labelling.outlier_scores)
        left_out[[*labelling.grouping.known, *labelling.grouping.pinned]] = True
        codes = truth.without(figures["options"].get("ignore_label"))
        scored = scores(codes, labelling.labels, left_out)
        notices += unlabelled(truth.codes)
    own = {
        "n_clusters": len(subspaces),
        "cluster_sizes": [each.size for each in subspaces],
        "cluster_names": labelling.grouping.clusters.names,
        "clusters": [ClusterInfo(size=each.size, dimension=each.dimension) for each in subspaces],
        "cluster_ids": labelling.grouping.ids,
        "levels": labelling.grouping.levels,
        "scores": scored,
        "are_texts": dataset.has_texts,
        "warnings": [each.text for each in notices],
        "warning_codes": [each.code for each in notices],
    }
    order = typical_first(labelling.confidence, labelling.outlier_scores)
    return with_examples(Summary.model_validate(figures | own), labelling.labels, order)


def typical_first(confidence: Array, outlier_scores: Array) -> Array:
    """Order the samples by how many neighbours share their cluster, and then by how well they fit.

    Copies of a sample have the same scores, and all but the first come after every other sample.
    """
    scores = outlier_scores.astype(np.float32)  # A stored revision keeps no more digits.
    order = np.lexsort((scores, -confidence.astype(np.float32).round(3)))
    is_copy = np.diff(scores[order], prepend=-1) == 0
    return order[np.argsort(is_copy, kind="stable")]


def with_examples(summary: Summary, labels: Array, order: Array) -> Summary:
    clusters = [
        each.model_copy(update={"examples": order[rows[:_EXAMPLES]].tolist()})
        for each, rows in zip(summary.clusters, groups(labels[order]), strict=True)
    ]
    return summary.model_copy(update={"clusters": clusters})


def given_features(dataset: Dataset, recoding: Recoding) -> GivenFeatures:
    X, places = dataset.matrix.rows()
    X = recoding.without_codes(X)
    if dataset.has_texts:  # A word marks a cluster by being there, however often.
        X = (X > 0).astype(float)
    return GivenFeatures(in_best_form(X), places, dataset.metadata(), dataset.has_texts)


def with_markers(summary: Summary, labels: Array, dataset: Dataset, recoding: Recoding) -> Summary:
    """Add each cluster's markers. This reads the whole matrix."""
    kind = summary.options["treat_as"]
    if summary.n_clusters < 2 or kind in ("distances", "similarities"):
        return summary
    features = given_features(dataset, recoding)
    pairs = zip(
        summary.clusters, features.markers(labels, are_counts=kind == "counts"), strict=True
    )
    clusters = [each.model_copy(update={"markers": own}) for each, own in pairs]
    return summary.model_copy(update={"clusters": clusters})
