"""The clusters as they stand, with all that the user has said of them. It never changes."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ladmap._schema.results import Level
from solver.algebra.linalg import Array
from solver.algebra.partitions import by_first_appearance, one_hot
from solver.choose.score import weights_of
from solver.graph.neighbours import Graph
from solver.steer.diffusion import walk_of
from solver.steer.network import Network


@dataclass(frozen=True)
class Clusters:
    """A label for each sample, and a name for each label."""

    labels: Array
    names: list[str]

    @classmethod
    def numbered(cls, labels: Array) -> "Clusters":
        return cls(labels, [*map(str, range(int(labels.max()) + 1))])

    @classmethod
    def tidied(cls, labels: Array, names: list[str]) -> "Clusters":
        """Number them by first appearance, and leave out the names that no sample has."""
        tidy = by_first_appearance(labels)
        old = np.zeros(tidy.max() + 2, np.intp)
        old[tidy] = labels
        return cls(tidy, [names[label] for label in old[:-1]])


@dataclass(frozen=True)
class Earlier:
    """The clusters of the network's nodes at a level that the user has left."""

    clusters: Clusters
    ids: list[int]
    named: frozenset[str]


@dataclass(frozen=True)
class Grouping:
    """`clusters` follow from `known` and the `prior`: the clusters after the last edit.

    `named` and `shaped` are the names of those that the user has renamed, and merged or split.
    `weights` are the graphs', and `doubt` is each node's, from 0 to 1.

    Each cluster has one of the `ids`, of which `n_ids` have been given out. `pinned` has the id
    that each of some samples was assigned to. Without those samples there would be `count`
    clusters.
    """

    clusters: Clusters
    levels: list[Level]
    level_labels: Array
    prior: Clusters
    weights: Array
    doubt: Array
    known: dict[int, str] = field(default_factory=dict)
    doubtful: list[int] = field(default_factory=list)
    named: frozenset[str] = frozenset()
    shaped: frozenset[str] = frozenset()
    _: KW_ONLY
    ids: list[int]
    n_ids: int
    count: int
    pinned: dict[int, int] = field(default_factory=dict)
    earlier: tuple[Earlier, ...] = ()

    @classmethod
    def unguided(cls, network: Network, levels: list[Level], level_labels: Array) -> "Grouping":
        chosen = next(place for place, level in enumerate(levels) if level.chosen)
        clusters, weights = Clusters.numbered(level_labels[:, chosen]), weights_of(network.scores)
        doubt = doubt_at_borders(network.links(weights), clusters.labels[network.nodes])
        k = len(clusters.names)
        return cls(
            clusters,
            levels,
            level_labels,
            clusters,
            weights,
            doubt,
            ids=[*range(k)],
            n_ids=k,
            count=k,
        )


def doubt_at_borders(links: Graph, labels: Array) -> Array:
    """The share of two-step walks from each node that do not end in its commonest cluster."""
    walk = walk_of(links)
    return np.clip(1 - (walk @ (walk @ one_hot(labels))).max(axis=1), 0, 1)


def free_name(wanted: str, taken: set[str]) -> str:
    name, attempt = wanted, 1
    while name in taken:
        name, attempt = f"{wanted} (unnamed{f' {attempt}' * (attempt > 1)})", attempt + 1
    return name
