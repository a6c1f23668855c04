"""A fit's summary: the fields of its first job, and those that change with each revision."""

from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from ladmap._schema.results import ClusterInfo, Level, Scores, Seconds, Summary
from solver.algebra.linalg import Array
from solver.algebra.partitions import first_members, groups
from solver.dataset import Dataset
from solver.explain.description import Labelling
from solver.explain.markers import GivenFeatures
from solver.explain.outliers import are_empty
from solver.explain.scoring import scores
from solver.notices import unlabelled
from solver.prepare.recoding import Recoding
from solver.segmentation import Segmentation

# A huge cluster's examples are chosen among only so many of its members.
_EXAMPLES, _EXAMPLES_AMONG = 3, 100_000
# A result lists these options only if they have a value.
_OPTIONAL = (
    "image_shape",
    "l1_ratio",
    "noise_level",
    "window",
    "ignore_label",
    "min_clusters",
    "max_clusters",
)


class _LabelFields(TypedDict):
    n_clusters: int
    cluster_sizes: list[int]
    cluster_names: list[str]
    cluster_ids: list[int]
    clusters: list[ClusterInfo]
    levels: list[Level]
    scores: Scores | None
    warnings: list[str]
    warning_codes: list[str]


def first_summary(
    found: Segmentation, labelling: Labelling, dataset: Dataset, ignore_label: Any, seconds: float
) -> Summary:
    """What the job has resolved joins the options as they were asked."""
    solution, partition, form = found.solution, found.partition, found.nodes.form
    options = found.asked.model_dump() | found.resolved._asdict() | {"ignore_label": ignore_label}
    return Summary(
        mu=solution.mu,
        mu_range=found.mu_range and [*found.mu_range],
        options=_listed(options),
        converged=solution.converged,
        iterations=solution.iterations,
        objective=solution.objective,
        duality_gap=solution.duality_gap,
        rank=solution.rank,
        nonzeros=solution.nonzeros,
        eigenvalues=partition.consensus.eigenvalues.tolist() if partition else [],
        n_clusters_candidates=found.count.candidates if found.count else [],
        candidates=found.candidates(),
        stability=partition.stability if partition else 0.0,
        repairs=found.nodes.prepared.repairs,
        view_weights=form.view_weights,
        features_tried=found.race.tried(form.features) if found.race else [],
        are_texts=dataset.has_texts,
        encoder=form.encoder,
        seconds=Seconds(solve=solution.seconds, cluster=max(0, seconds - solution.seconds)),
        **_label_fields(labelling, dataset, ignore_label),
    )


def revised_summary(
    parent: Summary, labelling: Labelling, dataset: Dataset, seconds: Seconds
) -> Summary:
    fields = _label_fields(labelling, dataset, parent.options.get("ignore_label"))
    options = _listed(parent.options | {"n_clusters": fields["n_clusters"]})
    are_texts = dataset.has_texts
    return parent.model_copy(
        update={
            **fields,
            "options": options,
            "seconds": seconds,
            "are_texts": are_texts,
            "changes": None,
        }
    )


def _listed(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options must run again, so a bound that the user's edits have passed is left out."""
    listed = {name: x for name, x in options.items() if x is not None or name not in _OPTIONAL}
    count = listed["n_clusters"]
    if not listed.get("min_clusters", count) <= count <= listed.get("max_clusters", count):
        return _listed(listed | {"min_clusters": None, "max_clusters": None})
    return listed


def _label_fields(labelling: Labelling, dataset: Dataset, ignore_label: Any) -> _LabelFields:
    grouping, labels, truth = labelling.grouping, labelling.labels, dataset.true_labels
    notices, scored = [each for each in labelling.notices if each.code != "unlabelled"], None
    if truth:
        left_out = are_empty(labels, labelling.outlier_scores)
        left_out[[*grouping.known, *grouping.pinned]] = True
        scored = scores(truth.without(ignore_label), labels, left_out)
        notices += unlabelled(truth.codes)
    clusters = [ClusterInfo(size=x.size, dimension=x.dimension) for x in labelling.subspaces]
    return _LabelFields(
        n_clusters=len(clusters),
        cluster_sizes=[each.size for each in clusters],
        cluster_names=grouping.clusters.names,
        cluster_ids=grouping.ids,
        clusters=with_examples(clusters, labels, labelling.confidence, labelling.outlier_scores),
        levels=grouping.levels,
        scores=scored,
        warnings=[each.text for each in notices],
        warning_codes=[each.code for each in notices],
    )


def typical_first(confidence: Array, outlier_scores: Array) -> Array:
    """Order the samples by how many neighbours share their cluster, and then by how well they fit.

    Copies of a sample have the same scores, and all but the first come after every other sample.
    """
    scores = outlier_scores.astype(np.float32)  # A stored revision keeps no more digits.
    order = np.lexsort((scores, -confidence.astype(np.float32).round(3)))
    is_copy = np.diff(scores[order], prepend=-1) == 0
    return order[np.argsort(is_copy, kind="stable")]


def with_examples(
    clusters: list[ClusterInfo], labels: Array, confidence: Array, outlier_scores: Array
) -> list[ClusterInfo]:
    some = first_members(labels, _EXAMPLES_AMONG)
    order = some[typical_first(confidence[some], outlier_scores[some])]
    return [
        each.model_copy(update={"examples": order[rows[:_EXAMPLES]].tolist()})
        for each, rows in zip(clusters, groups(labels[order]), strict=True)
    ]


def with_markers(summary: Summary, labels: Array, dataset: Dataset, recoding: Recoding) -> Summary:
    """Add each cluster's markers. This reads the whole matrix."""
    kind = summary.options["treat_as"]
    if summary.n_clusters < 2 or kind in ("distances", "similarities"):
        return summary
    features = GivenFeatures(dataset, recoding)
    pairs = zip(
        summary.clusters, features.markers(labels, are_counts=kind == "counts"), strict=True
    )
    clusters = [each.model_copy(update={"markers": own}) for each, own in pairs]
    return summary.model_copy(update={"clusters": clusters})
