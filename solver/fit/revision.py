"""A fit's labelling after edits: the clusters, and their outliers, subspaces and warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ladmap._schema.options import Options
from ladmap._text import quoted
from solver.algebra.linalg import Array
from solver.algebra.partitions import cluster_sizes, groups, narrowed
from solver.algebra.sparse import Matrix
from solver.dataset import Dataset, dataset_of
from solver.explain.description import Labelling, describe
from solver.explain.outliers import ClusterScatters, outlier_scores
from solver.explain.subspaces import distances_agree, subspaces_of
from solver.fit.contents import Contents
from solver.machine.threads import in_parallel
from solver.notices import Notice
from solver.pipeline import Pipeline
from solver.steer.diffusion import walk_of
from solver.steer.edits import Edits
from solver.steer.grouping import Grouping
from solver.steer.identity import PURE
from solver.steer.network import Network
from solver.steer.revising import revise
from solver.streams.matrices import Among, RowFile
from solver.streams.parts import LONG_BLOCK_ENTRIES, Pass

# A split is clustered with these options of its job.
_SPLIT_OPTIONS = ("model", "l1_ratio", "normalize", "affine", "seed")
# These are about the count or the labels, and no longer hold once the user has set those.
_OUTDATED = (
    "fewer_clusters",
    "not_counted",
    "uncertain_count",
    "no_structure",
    "doubtful_labels",
    "not_split",
    "mixed_class",
)
_MOST_LISTED = 10


def revised(
    fit: Contents, edits: Edits, held: tuple[Matrix, Array] | None, *, is_counted: bool
) -> Labelling:
    """Apply checked edits. If the clusters were counted, a new class may add one.

    Unless the fit is tall, `held` has the matrix as it was clustered, and each sample's row.
    """
    network, old, options = fit.network, fit.grouping, fit.stored_summary.options
    edits, parts = _without_samples(edits, fit.is_empty), {}
    for name, count in edits.split.items():
        is_member = old.clusters.labels == old.clusters.names.index(name)
        members = dataset_of(held[0][held[1][is_member]]) if held else _read(fit, is_member)
        kept = {name: options[name] for name in _SPLIT_OPTIONS if name in options}
        plain = Options(n_clusters=count, repair=False, treat_as="points", features="raw", **kept)
        parts[name] = _labels_of(members, plain)
    grouping = revise(old, edits, network, parts, is_counted=is_counted)
    labels = grouping.clusters.labels
    X, places = held or fit.members(labels)
    scores = _outlier_scores(fit, labels, X, places)
    subspaces = subspaces_of(X, places, labels, scores, affine=options["affine"])
    nodes, of_nodes = X[places[network.nodes]], labels[network.nodes]
    notices = [each for each in fit.notices if each.code not in _OUTDATED]
    if edits.level:
        notices += _mixed_classes(old, grouping)
    return Labelling(
        grouping=grouping,
        outlier_scores=scores,
        confidence=_confidence(grouping, network),
        subspaces=subspaces,
        landmark_labels=of_nodes[network.landmark_nodes],
        by_distance=fit.by_distance and distances_agree(subspaces, nodes, of_nodes),
        notices=[*notices, *_doubtful(grouping, fit.dataset.names), *_not_split(grouping, edits)],
    )


def _without_samples(edits: Edits, is_out: Array) -> Edits:
    known = {i: name for i, name in edits.known.items() if not is_out[i]}
    assign = {name: [i for i in own if not is_out[i]] for name, own in edits.assign.items()}
    return replace(edits, known=known, assign={name: own for name, own in assign.items() if own})


def _outlier_scores(fit: Contents, labels: Array, X: Matrix, places: Array) -> Array:
    """Score the members of the clusters that have changed. Those that X lacks take a pass."""
    old, scaling, noise = fit.labels, fit.transform.scaling, fit.network.noise
    scores = np.where((labels < 0) & ~fit.is_empty, 1, fit.values("outlier_scores"))
    sizes, of_rows, is_open = (
        np.bincount(old + 1),
        np.full(X.shape[0], -1),
        np.zeros(len(old), bool),
    )

    def score_if_changed(members: Array) -> None:
        before, held = old[members], members[places[members] >= 0]
        if before[0] < 0 or (before != before[0]).any() or sizes[before[0] + 1] != len(members):
            scores[held] = outlier_scores(X, places[held], scaling, noise)
            of_rows[places[held]], is_open[members] = labels[held], places[members] < 0

    in_parallel(score_if_changed, groups(labels))
    if not is_open.any():
        return scores
    scatters = ClusterScatters.of(X, of_rows, scaling, noise)
    scoring = _Scoring(scatters, narrowed(np.where(is_open, labels, -1)))
    for samples, found in fit.passes.unscaled(Pass(scoring, LONG_BLOCK_ENTRIES)):
        scores[samples][is_open[samples]] = found
    return scores


@dataclass(frozen=True)
class _Scoring:
    """It gives the outlier scores of those samples of a block whose label is not -1."""

    scatters: ClusterScatters
    labels: Array

    def __call__(self, samples: slice, block: Array) -> Array:
        labels = self.labels[samples]
        return self.scatters.scores(block[labels >= 0], labels[labels >= 0])


def _read(fit: Contents, is_member: Array) -> Dataset:
    """Return those samples of a tall fit, as they were clustered. They may be tall themselves."""
    blocks = fit.passes.unscaled(Pass(Among(np.flatnonzero(is_member)), is_bulky=True))
    matrix = RowFile.spooled(block for _, block in blocks)
    return Dataset([*matrix.shape], [0], {}).with_matrix(matrix)


def _labels_of(members: Dataset, options: Options) -> Array:
    """A cluster that is split is clustered as a job of its own."""
    pipeline = Pipeline(members)
    found = pipeline.run(options.with_defaults())
    return describe(found, found.space(), pipeline.dataset)[0].labels.astype(np.intp)


def _confidence(grouping: Grouping, network: Network) -> Array:
    labels, neighbours = grouping.clusters.labels, network.neighbours
    own = labels[network.nodes]
    walk = walk_of(network.links(grouping.weights)).tocoo()
    of_nodes = np.bincount(walk.row, walk.data * (own[walk.row] == own[walk.col]), len(own))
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


def _mixed_classes(old: Grouping, new: Grouping) -> list[Notice]:
    """A class keeps its name at a coarser level, where it may then cover much else."""
    before, after = (
        dict(zip(x.clusters.names, cluster_sizes(x.clusters.labels).tolist(), strict=True))
        for x in (old, new)
    )
    classes = sorted({*new.known.values()} & before.keys() & after.keys())
    text = "At this level {} is a mixture: it has {:,} samples, of which it had {:,} before."
    return [
        Notice("mixed_class", text.format(quoted(name), after[name], before[name]))
        for name in classes
        if before[name] < PURE * after[name]
    ][:_MOST_LISTED]


def _not_split(grouping: Grouping, edits: Edits) -> list[Notice]:
    text = "The cluster {} has no parts that stand apart, and was left whole. Give split a count."
    whole = [name for name in edits.split if name in grouping.prior.names]
    return [Notice("not_split", text.format(quoted(name))) for name in whole]
