"""From a few known nodes to all: each class spreads from its own, and from the group it matches.

The groups are the clusters as they were before any label was known. They count for less the more
labels there are, and the more of those contradict them.
"""

from dataclasses import dataclass

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.partitions import matching, one_hot
from solver.choose.score import weights_of
from solver.machine.threads import in_parallel
from solver.steer.diffusion import diffuse, walk_of
from solver.steer.grouping import doubt_at_borders
from solver.steer.network import Network

# A class's known nodes are left out a third at a time, to see which graphs predict them.
_FOLDS = 3
# What predicting them is worth beside a graph's own score, and the scale of the graphs' say.
_PREDICTION_WEIGHT, _SCALE = 0.1, 0.09
# Densities under this all mean "not reached".
_FLOOR = 0.05
# A group that nothing contradicts is worth so many known nodes.
_GROUP_WORTH = 0.6
# In log-odds: how much a node prefers to stay in its group, and in one that the user has made.
_LOYALTY, _LOYALTY_IF_MADE = 0.5, 3.0
# A label is doubtful if the others give another class so many times the odds.
_DOUBTFUL = 10
# A class that began as assigned samples is a cluster besides the groups, and takes over none.
APART = -2


@dataclass(frozen=True)
class Evidence:
    """`classes[i]` is known of node `seeds[i]`, and `groups` has each node's group.

    `bound` has the group that the user has given each class's name, -1, or `APART`. There are to be
    `count` clusters, unless the classes and the named groups are more. If the count
    `is_estimated`, every group that has no known node stays.
    """

    seeds: Array
    classes: Array
    groups: Array
    bound: Array
    is_named: Array
    is_shaped: Array
    count: int
    is_estimated: bool


@dataclass(frozen=True)
class Spread:
    """The clusters are the classes, and then the groups that stay. `homes` has each one's group."""

    labels: Array
    homes: Array
    weights: Array
    doubt: Array
    is_doubtful: Array


def spread(network: Network, evidence: Evidence) -> Spread:
    seeds, classes, groups = evidence.seeds, evidence.classes, evidence.groups
    votes, weights, is_doubtful = _votes(network, evidence)
    members = one_hot(groups, len(evidence.is_named))
    table = one_hot(classes).T @ members[seeds]
    homes = _homes(
        evidence, table, np.tensordot(weights, votes, 1).T @ members, members.sum(axis=0)
    )
    trust = _trust(table, homes)
    if trust.min() == 1 and len(homes) == members.shape[1] and homes.min() >= 0:
        labels = np.argsort(homes)[groups]  # Graphs know no more than a partition that is right.
        doubt = doubt_at_borders(network.links(weights), labels)
        return Spread(labels, homes, weights, doubt, np.zeros(len(seeds), bool))

    links, counts = network.links(weights), np.bincount(classes, minlength=len(homes))
    priors = diffuse(links, members / np.maximum(members.sum(axis=0), 1))[:, homes]
    is_untouched = (table.sum(axis=0) == 0) & evidence.is_estimated
    is_made = (evidence.is_named | evidence.is_shaped | is_untouched)[homes] & (homes >= 0)
    worth = _GROUP_WORTH * np.where(is_made, 1, trust)
    share, unnamed = worth / (worth + counts), ((0, 0), (0, len(homes) - len(table)))
    odds = sum(
        weight * np.log((1 - share) * np.pad(vote, unnamed) + share * priors + _FLOOR)
        for weight, vote in zip(weights, votes, strict=True)
        if weight
    )
    odds += (groups[:, None] == homes) * np.where(is_made, _LOYALTY_IF_MADE, _LOYALTY * trust)
    chances = np.exp(2 * (odds - odds.max(axis=1, keepdims=True)))
    chances /= chances.sum(axis=1, keepdims=True)
    labels, walk = odds.argmax(axis=1), walk_of(links)
    labels[seeds[~is_doubtful]] = classes[~is_doubtful]
    stays = (groups[:, None] == homes) & is_made & (labels[:, None] == np.arange(len(homes)))
    labels = (walk @ (walk @ one_hot(labels, len(homes))) + chances / 3 + stays).argmax(axis=1)
    for label in np.flatnonzero(is_untouched[homes] & (homes >= 0)):
        own = groups == homes[label]
        if 2 * (labels[own] == label).sum() <= own.sum():
            labels[own] = label
    second, best = np.sort(np.c_[np.zeros(len(labels)), chances], axis=1)[:, -2:].T
    return Spread(labels, homes, weights, 1 - best + second, is_doubtful)


def _votes(network: Network, evidence: Evidence) -> tuple[Array, Array, Array]:
    """Each graph's density of each class; the graphs' weights; and which labels are doubtful."""
    seeds, classes, each = evidence.seeds, evidence.classes, np.arange(len(evidence.seeds))
    folds = np.argsort(np.argsort(classes, kind="stable")) % _FOLDS
    used, column = np.unique(classes * _FOLDS + folds, return_inverse=True)
    sources = np.zeros((len(evidence.groups), len(used)), np.float32)
    np.add.at(sources, (seeds, column), 1)
    counts, owners = np.bincount(classes), one_hot(used // _FOLDS)
    others = counts[classes] - np.bincount(column)[column]

    def of_graph(graph: Array) -> tuple[Array, Array]:
        reach = diffuse(graph, sources)
        totals = reach @ owners
        left_out = totals[seeds] / counts
        own = np.maximum(totals[seeds, classes] - reach[seeds, column], 0)
        left_out[each, classes] = own / np.maximum(others, 1)
        left_out += _FLOOR
        return totals / counts.astype(np.float32), left_out / left_out.sum(axis=1, keepdims=True)

    votes, chances = map(np.array, zip(*in_parallel(of_graph, network.graphs), strict=True))
    # The floor keeps a wrong label from condemning the very graph that sees it is wrong.
    likelihoods = np.log(chances[:, each, classes][:, others > 0] + 0.02)
    prediction = likelihoods.sum(axis=1) / max(1, likelihoods.shape[1]) ** 0.5
    weights = weights_of(network.scores + _PREDICTION_WEIGHT * prediction, _SCALE)
    chance = np.tensordot(weights, chances, 1)
    return votes, weights, (others > 0) & (chance.max(axis=1) > _DOUBTFUL * chance[each, classes])


def _homes(evidence: Evidence, table: Array, reach: Array, sizes: Array) -> Array:
    """The classes are matched to groups, and those that they reach least stay without a class."""
    homes, reach = evidence.bound.copy(), reach / np.maximum(reach.sum(axis=1, keepdims=True), 1e-9)
    likeness = reach + table / table.sum(axis=1, keepdims=True)
    likeness -= evidence.is_shaped & (table == 0)
    free_classes, free_groups = np.flatnonzero(homes == -1), np.flatnonzero(~evidence.is_named)
    if evidence.is_estimated:  # A class takes over only a group in which it is known.
        likeness = np.where(table > 0, likeness + 1, 0)
    rows, columns = matching(likeness[np.ix_(free_classes, free_groups)])
    homes[free_classes[rows]] = free_groups[columns]
    count = evidence.count + int((homes == APART).sum())
    homes = np.maximum(homes, -1)
    if evidence.is_estimated:
        homes[(table[np.arange(len(homes)), homes] == 0) & (evidence.bound < 0)] = -1
    rest = np.setdiff1d(np.arange(len(sizes)), homes)
    reached = reach.sum(axis=0) / np.maximum(sizes, 1)
    must_stay = evidence.is_named | (evidence.is_estimated & ~table.any(axis=0))
    rest = rest[np.lexsort((reached[rest], ~evidence.is_shaped[rest], ~must_stay[rest]))]
    return np.r_[homes, rest[: max(count - len(homes), must_stay[rest].sum())]]


def _trust(table: Array, homes: Array) -> Array:
    """Return how far each cluster agrees with the known labels, and all of them do, from 0 to 1."""
    own, counts = homes[: len(table)], table.sum(axis=1)
    inside = table[np.arange(len(table)), own] * (own >= 0)
    astray = counts + table.sum(axis=0)[own] * (own >= 0) - 2 * inside
    # With one label a class, a disagreement may be no more than an unlucky sample.
    overall = (inside.sum() / counts.sum()) ** (3 * np.mean(counts > 1))
    trust = (inside + 0.3) / (inside + 0.3 + astray) * overall * (own >= 0)
    return np.r_[trust, np.ones(len(homes) - len(table))]
