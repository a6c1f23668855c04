"""The stage's entry: from a grouping and edits to the next grouping."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count

import numpy as np

from ladmap._schema.options import LONGEST_CLUSTER_NAME
from solver.algebra.linalg import Array
from solver.algebra.partitions import overlaps
from solver.graph.voting import majority
from solver.steer.edits import Edits
from solver.steer.grouping import Clusters, Grouping, doubt_at_borders, free_name
from solver.steer.identity import at_level, inherited_ids, with_clusters
from solver.steer.levels import levels_of
from solver.steer.network import Network
from solver.steer.spreading import APART, Evidence, spread


def revise(
    grouping: Grouping,
    edits: Edits,
    network: Network,
    parts: Mapping[str, Array],
    *,
    is_counted: bool,
) -> Grouping:
    """Apply checked edits: first those of clusters, then the known labels, and then `assign`.

    `parts` labels the members of each cluster that is to be split. If the clusters were counted, a
    new class may add one.
    """
    known, is_reshaped = edits.known_after(grouping.known), bool(edits.merge or edits.split)
    old_classes = {edits.names.get(name, name) for name in grouping.known.values()}
    if edits.level is not None:
        grouping = _without_assigned_groups(
            at_level(grouping, edits.level, network), grouping.prior
        )
    if is_reshaped:
        grouping = _without_assigned_groups(_reshaped(grouping, edits, parts), grouping.prior)
    if is_reshaped or edits.level is not None:
        grouping = _with_doubt_at_borders(grouping, network)
    freed = {*edits.release, *(i for i, name in edits.known.items() if name is not None)}
    is_respread = bool(edits.known or freed & grouping.pinned.keys())
    pinned = {i: x for i, x in grouping.pinned.items() if i not in freed}
    grouping = replace(_renamed(grouping, edits.names), known=known, pinned=pinned)
    if is_respread:
        guided = _guided(grouping, network, is_counted=is_counted)
        # A new class is not the cluster that happens to have its name as a number.
        lasting = old_classes | grouping.named | (grouping.shaped - {*known.values()})
        ids = inherited_ids(grouping, guided.clusters, lasting)
        grouping = _with_pins(with_clusters(guided, guided.clusters, ids), grouping)
    if edits.assign:
        grouping = _with_doubt_at_borders(_assigned(grouping, edits.assign), network)
    if is_reshaped or is_respread or edits.assign:
        levels, level_labels = levels_of(grouping, network)
        grouping = replace(grouping, levels=levels, level_labels=level_labels)
    return grouping


def _assigned(grouping: Grouping, assign: Mapping[str, list[int]]) -> Grouping:
    names, ids, pinned = [*grouping.clusters.names], [*grouping.ids], dict(grouping.pinned)
    new = [name for name in assign if name not in names]
    names += new
    ids += range(grouping.n_ids, grouping.n_ids + len(new))
    for name, samples in assign.items():
        pinned |= dict.fromkeys(samples, ids[names.index(name)])
    # A group of the prior that is no cluster now may have the new name, and is not that cluster.
    taken = {*names, *grouping.prior.names}
    prior_names = [free_name(x, taken) if x in new else x for x in grouping.prior.names]
    wider = replace(
        with_clusters(grouping, replace(grouping.clusters, names=names), ids),
        prior=replace(grouping.prior, names=prior_names),
        pinned=pinned,
        named=grouping.named | {*new},
    )
    return _with_pins(wider, wider)


def _with_pins(grouping: Grouping, before: Grouping) -> Grouping:
    """Move the assigned samples to their clusters.

    One that has gone comes back as it was `before`.
    """
    if not grouping.pinned:
        return grouping
    labels, names, ids = (
        grouping.clusters.labels.astype(np.intp),
        [*grouping.clusters.names],
        [*grouping.ids],
    )
    for id in sorted({*grouping.pinned.values()} - {*ids}):
        names.append(free_name(before.clusters.names[before.ids.index(id)], {*names}))
        ids.append(id)
    places = {id: label for label, id in enumerate(ids)}
    labels[list(grouping.pinned)] = [places[id] for id in grouping.pinned.values()]
    clusters = Clusters.tidied(labels, names)
    kept = with_clusters(grouping, clusters, [ids[names.index(name)] for name in clusters.names])
    return replace(kept, named=grouping.named & {*clusters.names, *grouping.prior.names})


def _without_assigned_groups(grouping: Grouping, before: Clusters) -> Grouping:
    """Keep a cluster of assigned samples alone out of the prior, so that no label spreads to it."""
    labels, names = grouping.prior.labels.astype(np.intp), grouping.prior.names
    is_free = labels >= 0
    is_free[list(grouping.pinned)] = False
    if not is_free.any() or len(open_groups := np.unique(labels[is_free])) == len(names):
        return grouping
    closed = np.flatnonzero((labels >= 0) & ~np.isin(labels, open_groups))
    shared = overlaps(
        np.r_[before.labels[is_free] + 1, before.labels.max() + 1],
        np.r_[labels[is_free], open_groups[0]],
    )
    labels[closed] = open_groups[shared[:, open_groups].argmax(axis=1)][before.labels[closed] + 1]
    prior = Clusters.tidied(labels, names)
    return replace(grouping, prior=prior, count=len(prior.names))


def numbered_afresh(grouping: Grouping) -> Grouping:
    """In a first job, a cluster that is no class is named by its label."""
    classes, names = set(grouping.known.values()), grouping.clusters.names
    new = {x: free_name(str(label), classes) for label, x in enumerate(names) if x not in classes}
    taken = {*classes, *new.values()}
    spare = (name for name in map(str, count()) if name not in taken)
    return replace(
        grouping,
        ids=[*range(len(names))],
        clusters=replace(grouping.clusters, names=[new.get(x, x) for x in names]),
        prior=replace(
            grouping.prior, names=[new.get(x) or next(spare) for x in grouping.prior.names]
        ),
    )


def _with_doubt_at_borders(grouping: Grouping, network: Network) -> Grouping:
    own = grouping.clusters.labels[network.nodes]
    return replace(grouping, doubt=doubt_at_borders(network.links(grouping.weights), own))


def _parts_of(name: str, taken: set[str]) -> Callable[[], str]:
    stem = name[: LONGEST_CLUSTER_NAME - 8]
    return (part for i in count(1) if (part := f"{stem}.{i}") not in taken).__next__


def _reshaped(grouping: Grouping, edits: Edits, splits: Mapping[str, Array]) -> Grouping:
    labels, names = grouping.clusters.labels.astype(np.intp), [*grouping.clusters.names]
    made = {first for first, *_ in edits.merge}
    for first, *others in edits.merge:
        labels[np.isin(labels, [*map(names.index, others)])] = names.index(first)
    for name, parts in splits.items():
        members = np.flatnonzero(labels == names.index(name))
        if parts.max() > 0:
            labels[members] = len(names) + parts
            next_name = _parts_of(name, {*names, *edits.names.values()})
            names += (new := [next_name() for _ in range(parts.max() + 1)])
            made.update(new)
    clusters = Clusters.tidied(labels, names)
    named, shaped = (
        x.intersection(clusters.names) for x in (grouping.named, grouping.shaped | made)
    )
    ids = inherited_ids(grouping, clusters, grouping.clusters.names)
    # Assigned samples go with their cluster into a merge, and are free again after a split.
    is_split = {
        x
        for name, x in zip(grouping.clusters.names, grouping.ids, strict=True)
        if name in splits and name not in clusters.names
    }
    pinned = {i: ids[clusters.labels[i]] for i, x in grouping.pinned.items() if x not in is_split}
    reshaped = replace(
        grouping, prior=clusters, named=named, shaped=shaped, pinned=pinned, count=len(ids)
    )
    return with_clusters(reshaped, clusters, ids)


def _renamed(grouping: Grouping, new: dict[str, str]) -> Grouping:
    """A group of the prior that merely shares a class's old or new name is not that cluster."""
    classes = set(grouping.known.values()) - grouping.named - grouping.shaped
    own = {old: name for old, name in new.items() if old not in classes}
    taken = {*new.values(), *grouping.prior.names, *grouping.clusters.names}
    displaced = {name: free_name(name, taken) for name in new.values()}
    return replace(
        grouping,
        clusters=replace(grouping.clusters, names=[new.get(x, x) for x in grouping.clusters.names]),
        prior=replace(
            grouping.prior, names=[(displaced | own).get(x, x) for x in grouping.prior.names]
        ),
        named=frozenset({*(grouping.named - new.keys()), *own.values()}),
        shaped=frozenset(new.get(x, x) for x in grouping.shaped),
    )


def _guided(grouping: Grouping, network: Network, *, is_counted: bool) -> Grouping:
    prior, known = grouping.prior, grouping.known
    if not known:
        return _with_doubt_at_borders(
            replace(grouping, clusters=prior, doubtful=[], count=len(prior.names)), network
        )
    samples, places = np.fromiter(known, np.intp), dict[str, int]()
    classes = np.array([places.setdefault(name, len(places)) for name in known.values()])
    is_named, is_shaped = (
        np.array([name in marked for name in prior.names])
        for marked in (grouping.named, grouping.shaped)
    )
    bound = np.array(
        [prior.names.index(x) if x in grouping.named and x in prior.names else -1 for x in places]
    )
    bound[[x in grouping.named and x not in prior.names for x in places]] = APART
    groups, k = prior.labels[network.nodes], grouping.count
    seeds = network.neighbours[samples, 0].astype(np.intp)
    found = spread(
        network, Evidence(seeds, classes, groups, bound, is_named, is_shaped, k, is_counted)
    )

    # A sample goes with its group, unless one of its nearest nodes has left its own.
    cluster_of = np.full(len(prior.names) + 1, -1)
    cluster_of[found.homes[found.homes >= 0]] = np.flatnonzero(found.homes >= 0)
    labels, has_left = cluster_of[prior.labels], found.labels != cluster_of[groups]
    voting = (has_left[network.neighbours].any(axis=1) | (labels < 0)) & (prior.labels >= 0)
    labels[voting] = found.labels[
        majority(network.neighbours[voting], network.neighbour_weights, found.labels)[0]
    ]
    labels[samples] = classes

    prior_names, unnamed = [*prior.names], found.homes[len(places) :]
    for group in unnamed:
        if prior_names[group] in places:
            prior_names[group] = free_name(
                prior_names[group], {*places, *prior_names, *grouping.named}
            )
    return replace(
        grouping,
        clusters=Clusters.tidied(labels, [*places, *(prior_names[group] for group in unnamed)]),
        prior=replace(prior, names=prior_names),
        weights=found.weights,
        doubt=found.doubt,
        doubtful=samples[found.is_doubtful].tolist(),
        count=len(prior.names) if is_counted else len(found.homes),
    )
