"""What follows from new labels: outliers, subspaces, confidence, the model and the warnings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from solver.base.linalg import Array
from solver.base.notices import Notice
from solver.base.options import Options
from solver.base.partitions import groups, one_hot
from solver.base.sparse import Matrix
from solver.base.threads import in_parallel, thread_budget
from solver.explain.blocks import are_empty
from solver.explain.outliers import outlier_scores
from solver.explain.predictor import Model, distances_agree
from solver.explain.subspaces import Subspace, fit_subspace
from solver.steer.diffusion import walk_of
from solver.steer.edits import Edits
from solver.steer.grouping import Grouping
from solver.steer.known import quoted
from solver.steer.network import Network
from solver.steer.revising import numbered_afresh, revise

# These are about the count or the labels, and no longer hold once the user has set those.
_OUTDATED = ("fewer_clusters", "not_counted", "no_structure", "doubtful_labels", "not_split")
_MOST_LISTED = 10


@dataclass(frozen=True)
class Material:
    """What a job leaves for its revisions. `places` has each sample's row of the mended X.

    `cluster` labels a matrix by itself, for a split.
    """

    X: Matrix
    places: Array
    network: Network
    options: Options
    names: list[str] | None
    cluster: Callable[[Matrix, Options], Array]


@dataclass(frozen=True)
class Described:
    """All of a result that follows from its labels."""

    grouping: Grouping
    outlier_scores: Array
    confidence: Array
    model: Model
    notices: list[Notice]

    @property
    def is_empty(self) -> Array:
        return are_empty(self.grouping.clusters.labels, self.outlier_scores)

    @property
    def unscored(self) -> Array:
        """The samples that scores leave out: those that are empty or known."""
        unscored = self.is_empty
        unscored[list(self.grouping.known)] = True
        return unscored


def revised(parent: Described, edits: Edits, material: Material) -> Described:
    """The edits have been checked. A sample with no known entry stays in no cluster."""
    X, places, network, old = material.X, material.places, material.network, parent.grouping
    is_empty = parent.is_empty
    edits = replace(edits, known={i: name for i, name in edits.known.items() if not is_empty[i]})

    def split(members: Array, count: int | Literal["auto"]) -> Array:
        kept = material.options.model_dump(include={"normalize", "affine", "seed"})
        return material.cluster(X[places[members]], Options(n_clusters=count, **kept))

    with thread_budget(*X.shape):
        grouping = revise(old, edits, network, split)
        labels = grouping.clusters.labels
        scores = np.where((labels < 0) & ~is_empty, 1, parent.outlier_scores)
        sizes = np.bincount(old.clusters.labels + 1)

        def score(members: Array) -> None:
            before = old.clusters.labels[members]
            if before[0] < 0 or (before != before[0]).any() or sizes[before[0] + 1] != len(members):
                scores[members] = outlier_scores(
                    X, places[members], parent.model.scaling, network.noise
                )

        in_parallel(score, groups(labels))
        subspaces = subspaces_of(X, places, labels, scores, affine=material.options.affine)
        own = labels[network.nodes]
        by_distance = parent.model.by_distance and distances_agree(
            subspaces, X[places[network.nodes]], own
        )
    model = replace(
        parent.model,
        landmark_labels=own[network.landmark_nodes],
        subspaces=subspaces,
        by_distance=by_distance,
    )
    notices = [each for each in parent.notices if each.code not in _OUTDATED]
    notices += [*_doubtful(grouping, material.names), *_not_split(grouping, edits)]
    return Described(grouping, scores, _confidence(grouping, network), model, notices)


def with_known(unguided: Described, known: dict[int, str], material: Material) -> Described:
    """A first job with known labels is a revision of the one without."""
    guided = revised(unguided, Edits(dict(known)), material)
    return replace(guided, grouping=numbered_afresh(guided.grouping))


def subspaces_of(
    X: Matrix, places: Array, labels: Array, scores: Array, *, affine: bool
) -> list[Subspace]:
    return in_parallel(
        lambda members: fit_subspace(X, places[members], scores[members], affine=affine),
        groups(labels),
    )


def _confidence(grouping: Grouping, network: Network) -> Array:
    labels, voters = grouping.clusters.labels, network.voters
    own = labels[network.nodes]
    of_nodes = (walk_of(network.links(grouping.weights)) @ one_hot(own))[np.arange(len(own)), own]
    shares = (own[voters] == labels[:, None]) @ network.ballots
    shares *= np.where(voters[:, 0] == voters[:, -1], of_nodes[voters[:, 0]], 1)
    shares[list(grouping.known)] = 1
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
