"""A refit: which of its clusters continue those of an earlier fit on other samples."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ladmap._errors import FeaturesError, InputError
from ladmap._schema.results import Changes, Summary
from ladmap._text import quoted
from solver.algebra.linalg import Array
from solver.algebra.partitions import cluster_sizes, first_members, groups
from solver.algebra.sparse import dense
from solver.dataset import Dataset, dataset_of, subset
from solver.predict.novelty import NOVEL
from solver.steer.grouping import free_name

if TYPE_CHECKING:
    from solver.fit.fit import Fit

# The earlier fit assigns about so many of the new samples, and at least so many of each cluster.
_ASSIGNED, _FEWEST_ASSIGNED, _DRAWN_AMONG = 10_000, 40, 100_000
# A cluster may continue an earlier one only if this share of its members would be assigned to it.
_LEAST_SHARE = 0.25
_MOST_MEASURED = 50


class Identities(NamedTuple):
    """`named` are the names that a user gave. `n_ids` have been given out, and none is reused."""

    names: list[str]
    ids: list[int]
    named: list[str]
    n_ids: int


def require_same_features(earlier: "Fit", new: Dataset) -> None:
    """A table's columns may be in any order, and its categories may have other values."""
    old, own = _titles(earlier.dataset), _titles(new)
    try:
        if old and own and (other := sorted(old ^ own)):
            verb = "has" if other[0] in own else "lacks"
            raise InputError(f"It {verb} the feature {quoted(other[0])}.")
        if not _have_categories(earlier.dataset, new):
            earlier.feature_order(new)
    except InputError as error:
        raise FeaturesError(f"The data cannot follow that fit. {error}") from None


def _titles(dataset: Dataset) -> set[str]:
    used = (each for each in dataset.reading.columns if each.used)
    columns = {name for x in used for name in ([x.name] if x.categories else x.feature_names)}
    return set() if dataset.has_texts else columns or set(dataset.feature_names or ())


def _have_categories(*datasets: Dataset) -> bool:
    return all(any(x.used and x.categories for x in each.reading.columns) for each in datasets)


def _in_features_of(earlier: Dataset, new: Dataset) -> Dataset:
    """No new sample has a category that only the earlier table had."""
    if not _have_categories(earlier, new):
        return new
    places = {name: place for place, name in enumerate(new.feature_names or ())}
    X = np.pad(dense(new.matrix.whole()), ((0, 0), (0, 1)))
    return dataset_of(X[:, [places.get(name, -1) for name in earlier.feature_names or ()]])


def identities_after(earlier: "Fit", dataset: Dataset, labels: Array) -> Identities:
    """Any cluster that continues no earlier one gets a new id, and is named by that."""
    summary, continued = earlier.stored_summary, _continued(earlier, dataset, labels)
    names, ids, n_ids = [], [], earlier.n_ids
    for label in range(int(labels.max()) + 1):
        if (before := continued.get(label)) is None:
            names.append(free_name(str(n_ids), set(summary.cluster_names)))
            ids.append(n_ids)
            n_ids += 1
        else:
            names.append(summary.cluster_names[before])
            ids.append(summary.cluster_ids[before])
    return Identities(names, ids, [name for name in earlier.given_names if name in names], n_ids)


def changes_between(earlier: Summary, later: Summary) -> Changes:
    old, new = (dict(zip(x.cluster_ids, x.cluster_names, strict=True)) for x in (earlier, later))
    return Changes(
        kept=[new[id] for id in old if id in new],
        new=[new[id] for id in sorted(new.keys() - old.keys())],
        gone=[old[id] for id in old if id not in new],
    )


def _continued(earlier: "Fit", dataset: Dataset, labels: Array) -> dict[int, int]:
    """Match labels to earlier ones, one to one, and first those that share the most samples."""
    sizes, some = cluster_sizes(labels), first_members(labels, _DRAWN_AMONG)
    most, rng = max(_FEWEST_ASSIGNED, _ASSIGNED // len(sizes)), np.random.default_rng(0)
    drawn = np.sort(np.concatenate([rng.permutation(some[x])[:most] for x in groups(labels[some])]))
    if earlier.transform.form.recording:  # A moment cannot be told without those around it.
        drawn = np.flatnonzero(labels >= 0)
    new = _in_features_of(earlier.dataset, subset(dataset, drawn))
    found, rows = earlier.predict(new, allows_noise=False), earlier.as_compared(new)
    pairs = []
    for label, members in enumerate(groups(labels[drawn])):
        for alike in filter(len, groups(found.labels[members])):
            before, share = int(found.labels[members[alike[0]]]), len(alike) / len(members)
            is_usual = np.median(found.novelty[members[alike]]) <= NOVEL
            measured = rows[members[alike[:_MOST_MEASURED]]]
            if share >= _LEAST_SHARE and (is_usual or _has_only_drifted(earlier, before, measured)):
                pairs.append((-share * sizes[label], label, before))
    continued: dict[int, int] = {}
    for _, label, before in sorted(pairs):
        if label not in continued and before not in continued.values():
            continued[label] = before
    return continued


def _has_only_drifted(earlier: "Fit", label: int, X: Array) -> bool:
    """A new kind of sample is assigned to some cluster too, but lies as far from it as others do.

    So these must be nearer to the cluster than halfway from its own members to the other clusters.
    """
    novelty, samples = earlier.novelty
    is_member = earlier.stored("labels").array()[samples] == label
    if is_member.all() or not is_member.any():
        return bool(is_member.any())
    members = np.flatnonzero(is_member)[:_MOST_MEASURED]
    within = np.median(novelty.distances[members])
    between = np.median(novelty.distances_from(novelty.rows[members], ~is_member))
    return bool(
        np.median(novelty.distances_from(novelty.unit(X), is_member)) < (within + between) / 2
    )
