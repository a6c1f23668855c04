"""Which of the new clusters continue which of the old: their ids, and their names across levels."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from ladmap._schema.options import LONGEST_CLUSTER_NAME
from solver.algebra.linalg import Array
from solver.algebra.partitions import overlaps
from solver.steer.grouping import Clusters, Earlier, Grouping, free_name
from solver.steer.network import Network

# A cluster is an earlier one again if they have more than this share of their members in common.
_SAME = 0.6
_MOST_EARLIER = 6
# A name stands for a cluster in which its own samples are at least this share.
PURE = 0.8
_MOST_IN_A_MIXTURE = 3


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
    the rest. A cluster that has many others too is called a mixture, as in "six + others".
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
    homes, strongest = shared.argmax(axis=1), np.argsort(-shared.max(axis=1), kind="stable")
    left_over = [x for x in strongest if old.names[x] in grouping.named - {*given.values()}]
    for label in {int(homes[x]) for x in left_over} - given.keys():
        shares = shared[:, label] / shared[:, label].sum()
        parts = {old.names[x]: shares[x] for x in left_over if homes[x] == label}
        given[label] = free_name(_name_for(parts), {*given.values()})
    taken = set(given.values())
    clusters = Clusters(
        labels, [given.get(x) or free_name(str(x), taken) for x in range(n_clusters)]
    )
    others = [each for each in grouping.earlier if len(each.ids) not in (n_clusters, len(left.ids))]
    if len(others) >= _MOST_EARLIER:  # The oldest of those with the fewest names is forgotten.
        del others[min(reversed(range(len(others))), key=lambda x: len(others[x].named))]
    moved = replace(
        grouping,
        prior=clusters,
        levels=levels,
        named=frozenset(named & taken),
        shaped=frozenset(),
        count=n_clusters,
        earlier=(left, *others),
    )
    return with_clusters(moved, clusters, inherited_ids(grouping, clusters, grouping.named, ids))


def _name_for(parts: dict[str, float]) -> str:
    """`parts` has the share of a cluster that each name had, largest first."""
    names = [*parts][:_MOST_IN_A_MIXTURE]
    if parts[names[0]] >= PURE:
        return names[0]
    listed = [name[: LONGEST_CLUSTER_NAME // (_MOST_IN_A_MIXTURE + 1)] for name in names]
    return " + ".join(listed if sum(parts[x] for x in names) >= PURE else [*listed, "others"])


def _same_clusters(labels: Array, earlier: Array, *, exactly: bool) -> Collection[list[int]]:
    """List the pairs of a label and an earlier label that are the same cluster."""
    shared = overlaps(labels, earlier)
    either = shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared
    return np.argwhere(
        (shared > 0) & (shared == either) if exactly else shared > _SAME * either
    ).tolist()
