"""What follows from new labels: outliers, subspaces, confidence and warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ladmap._schema.options import Options
from ladmap._text import quoted
from solver.algebra.linalg import Array
from solver.algebra.partitions import groups, one_hot
from solver.algebra.sparse import Matrix
from solver.explain.outliers import outlier_scores
from solver.explain.predictor import distances_agree
from solver.explain.subspaces import Subspace, fit_subspace
from solver.machine.threads import in_parallel
from solver.notices import Notice
from solver.prepare.scaling import Scaling
from solver.steer.diffusion import walk_of
from solver.steer.edits import Edits
from solver.steer.grouping import Grouping
from solver.steer.network import Network
from solver.steer.revising import revise

# These are about the count or the labels, and no longer hold once the user has set those.
_OUTDATED = ("fewer_clusters", "not_counted", "no_structure", "doubtful_labels", "not_split")
_MOST_LISTED = 10


@dataclass(frozen=True)
class FittedState:
    """What a job leaves for all its revisions. Sample i is in row places[i] of the repaired X."""

    X: Matrix
    places: Array
    network: Network
    scaling: Scaling
    options: Options
    names: list[str] | None
    is_counted: bool


@dataclass(frozen=True)
class Partition:
    """What a revision starts from. `by_distance` says whether subspaces assign new samples."""

    grouping: Grouping
    outlier_scores: Array
    by_distance: bool
    notices: list[Notice]


@dataclass(frozen=True)
class Labelling(Partition):
    """All of a result that follows from its labels."""

    confidence: Array
    subspaces: list[Subspace]
    landmark_labels: Array

    @property
    def labels(self) -> Array:
        return self.grouping.clusters.labels

    @property
    def level_labels(self) -> Array:
        return self.grouping.level_labels


def are_empty(labels: Array, outlier_scores: Array) -> Array:
    """Mark the samples with no known entry. A noise point has the label -1 too, but scores 1."""
    return (labels < 0) & (outlier_scores == 0)


def revised(
    parent: Partition, edits: Edits, parts: Mapping[str, Array], state: FittedState
) -> Labelling:
    """Apply checked edits. `parts` labels the members of each cluster that is to be split."""
    X, places, network, old = state.X, state.places, state.network, parent.grouping
    is_empty = are_empty(old.clusters.labels, parent.outlier_scores)
    known = {i: name for i, name in edits.known.items() if not is_empty[i]}
    assign = {
        name: own for name, x in edits.assign.items() if (own := [i for i in x if not is_empty[i]])
    }
    edits = replace(edits, known=known, assign=assign)
    grouping = revise(old, edits, network, parts, is_counted=state.is_counted)
    labels, sizes = grouping.clusters.labels, np.bincount(old.clusters.labels + 1)
    scores = np.where((labels < 0) & ~is_empty, 1, parent.outlier_scores)

    def score_if_changed(members: Array) -> None:
        before = old.clusters.labels[members]
        if before[0] < 0 or (before != before[0]).any() or sizes[before[0] + 1] != len(members):
            scores[members] = outlier_scores(X, places[members], state.scaling, network.noise)

    in_parallel(score_if_changed, groups(labels))
    subspaces = subspaces_of(X, places, labels, scores, affine=state.options.affine)
    of_nodes = labels[network.nodes]
    notices = [each for each in parent.notices if each.code not in _OUTDATED]
    return Labelling(
        grouping,
        scores,
        parent.by_distance and distances_agree(subspaces, X[places[network.nodes]], of_nodes),
        [*notices, *_doubtful(grouping, state.names), *_not_split(grouping, edits)],
        _confidence(grouping, network),
        subspaces,
        of_nodes[network.landmark_nodes],
    )


def subspaces_of(
    X: Matrix, places: Array, labels: Array, scores: Array, *, affine: bool
) -> list[Subspace]:
    return in_parallel(
        lambda members: fit_subspace(X, places[members], scores[members], affine=affine),
        groups(labels),
    )


def _confidence(grouping: Grouping, network: Network) -> Array:
    labels, neighbours = grouping.clusters.labels, network.neighbours
    own = labels[network.nodes]
    of_nodes = (walk_of(network.links(grouping.weights)) @ one_hot(own))[np.arange(len(own)), own]
    shares = (own[neighbours] == labels[:, None]) @ network.neighbour_weights
    shares *= np.where(neighbours[:, 0] == neighbours[:, -1], of_nodes[neighbours[:, 0]], 1)
    shares[[*grouping.known, *grouping.pinned]] = 1
    return shares.clip(0, 1)


def _doubtful(grouping: Grouping, names: Sequence[str] | None) -> list[Notice]:
    if not (samples := grouping.doubtful):
        return []
    listed = ", ".join(
        f"{quoted(names[i]) if names else i} as {quoted(grouping.known[i])}"
        for i in samples[:_MOST_LISTED]
    )
    text = (
        f"The data strongly contradict {len(samples)} known label(s): sample {listed}"
        f"{', …' * (len(samples) > _MOST_LISTED)}. They were obeyed. Correct any that is wrong, or "
        "forget it with null."
    )
    return [Notice("doubtful_labels", text)]


def _not_split(grouping: Grouping, edits: Edits) -> list[Notice]:
    text = "The cluster {} has no parts that stand apart, and was left whole. Give split a count."
    whole = [name for name in edits.split if name in grouping.prior.names]
    return [Notice("not_split", text.format(quoted(name))) for name in whole]
