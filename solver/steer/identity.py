"""Which of the new clusters continue which of the old: their ids, and their names across levels."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.partitions import overlaps
from solver.steer.grouping import Clusters, Earlier, Grouping, free_name
from solver.steer.network import Network

# A cluster is an earlier one again if they have more than this share of their members in common.
_SAME = 0.6
_MOST_EARLIER = 6


def inherited_ids(
    old: Grouping, new: Clusters, by_name: Iterable[str], settled: dict[int, int] | None = None
) -> list[int]:
    """Return an id for each new cluster, besides those that are `settled` for some labels.

    Those `by_name` have the id of the old one of that name. The others take that of the cluster
    with which they share the most samples, or else a new one.
    """
    ids, lasting = dict(settled or {}), set(by_name)
    named = dict(zip(old.clusters.names, old.ids, strict=True))
    for label, name in enumerate(new.names):
        if name in lasting and name in named and named[name] not in ids.values():
            ids.setdefault(label, named[name])
    counted = (old.clusters.labels >= 0) & (new.labels >= 0)
    counted[list(old.pinned)] = False
    shared = (
        overlaps(new.labels[counted], old.clusters.labels[counted])
        if counted.any()
        else np.zeros((0, 0))
    )
    pairs, taken = np.argwhere(shared), set(ids.values())
    for label, before in pairs[np.argsort(-shared[shared > 0], kind="stable")].tolist():
        if label not in ids and old.ids[before] not in taken:
            ids[label] = old.ids[before]
            taken.add(ids[label])
    fresh = iter(range(old.n_ids, old.n_ids + len(new.names)))
    return [ids[label] if label in ids else next(fresh) for label in range(len(new.names))]


def with_clusters(grouping: Grouping, clusters: Clusters, ids: list[int]) -> Grouping:
    return replace(grouping, clusters=clusters, ids=ids, n_ids=max(grouping.n_ids, max(ids) + 1))


def at_level(grouping: Grouping, n_clusters: int, network: Network) -> Grouping:
    """Move to a level. A cluster that was there before gets its name and its id back.

    Any other name that the user gave goes to the cluster with its known samples, or with most of
    the rest.
    """
    levels = [x.model_copy(update={"chosen": x.n_clusters == n_clusters}) for x in grouping.levels]
    labels = grouping.level_labels[:, [x.chosen for x in levels].index(True)]
    old = grouping.clusters
    left = Earlier(Clusters(old.labels[network.nodes], old.names), grouping.ids, grouping.named)
    given = {int(labels[sample]): name for sample, name in grouping.known.items()}
    names = dict(zip(grouping.ids, old.names, strict=True))
    given = {int(labels[sample]): names[x] for sample, x in grouping.pinned.items()} | given
    ids = {label: grouping.ids[old.names.index(name)] for label, name in given.items()}
    named = set(grouping.named)
    for earlier in (left, *grouping.earlier):
        is_whole = len(earlier.ids) == n_clusters
        for label, before in _same_clusters(
            labels[network.nodes], earlier.clusters.labels, exactly=earlier is left
        ):
            name, id = earlier.clusters.names[before], earlier.ids[before]
            if id not in ids.values():
                ids.setdefault(label, id)
            if (
                (is_whole or name in earlier.named)
                and label not in given
                and name not in given.values()
            ):
                given[label] = name
                named |= earlier.named & {name}
    inside = labels >= 0
    shared = overlaps(old.labels[inside], labels[inside])
    for before in np.argsort(-shared.max(axis=1), kind="stable").tolist():
        if (name := old.names[before]) in grouping.named and name not in given.values():
            given.setdefault(int(shared[before].argmax()), name)
    taken = set(given.values())
    clusters = Clusters(
        labels, [given.get(x) or free_name(str(x), taken) for x in range(n_clusters)]
    )
    others = [each for each in grouping.earlier if len(each.ids) not in (n_clusters, len(left.ids))]
    moved = replace(
        grouping,
        prior=clusters,
        levels=levels,
        named=frozenset(named & taken),
        shaped=frozenset(),
        count=n_clusters,
        earlier=(left, *others)[:_MOST_EARLIER],
    )
    return with_clusters(moved, clusters, inherited_ids(grouping, clusters, grouping.named, ids))


def _same_clusters(labels: Array, earlier: Array, *, exactly: bool) -> Collection[list[int]]:
    """List the pairs of a label and an earlier label that are the same cluster."""
    shared = overlaps(labels, earlier)
    either = shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared
    return np.argwhere(
        (shared > 0) & (shared == either) if exactly else shared > _SAME * either
    ).tolist()
