"""Subspaces of very uneven sizes, found by joining many small pieces of a graph.

A graph is easier to cut through a large subspace than around a small one. Its pieces are pure all
the same, and those that lie in one subspace lose nothing by sharing a Gaussian.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.algebra.linalg import Array, row_dots
from solver.algebra.partitions import by_first_appearance, groups
from solver.algebra.scatter import scatter_spectrum
from solver.choose.score import PartitionScore
from solver.graph.catalogue import approximations_for, is_flat, is_tight
from solver.graph.nodes import Nodes

_PIECES, _FEWEST_MEMBERS, _MOST_CLUSTERS = 48, 10, 16
_DIRECTIONS, _ABOVE_NOISE = 60, 10
# Joining two subspaces loses 4 or more, and joining two parts of one about 0.
_CLEAR_LOSS = 2.5


class Join(NamedTuple):
    """The labels after a join, and the log-likelihood lost for each member of the smaller side.

    `n_flats` counts the groups that had far fewer directions than members before it. A handful of
    outliers has as many, and is costly to join to anything.
    """

    labels: Array
    loss: float
    n_flats: int


class Joins(NamedTuple):
    """One graph's joins of the `core` of the `points`, by the count of groups that each leaves."""

    points: Array
    core: Array
    by_count: dict[int, Join]


def regrouped(nodes: Nodes, k: int) -> Array | None:
    """Return the best fitting partition into k clusters that joining pieces gives, if any."""
    found = [
        _likeliest(points, core, joins[k].labels)
        for points, core, joins in _joins_of(nodes)
        if k in joins
    ]
    found = [labels for labels in found if labels.max() + 1 == k]
    return max(found, key=PartitionScore.of(nodes, k).fit, default=None)


def clear_count(nodes: Nodes) -> int:
    """Return the count down to which joins are plainly free and below which none is, or else 0."""
    counts = [0]
    for *_, joins in _joins_of(nodes):
        losses = np.array([joins[k].loss for k in sorted(joins)])
        costly = int((losses > _CLEAR_LOSS).sum())
        if 0 < costly < len(losses) and losses[:costly].min() > _CLEAR_LOSS + losses[costly:].max():
            counts += [costly + 1] * (joins[costly].n_flats > costly)
    return max(counts)


def _joins_of(nodes: Nodes) -> list[Joins]:
    """Return each graph's joins, if the clusters are noisy flats."""
    count = min(_PIECES, nodes.n_landmarks // _FEWEST_MEMBERS)
    if count < 2 * _MOST_CLUSTERS or not is_flat(nodes) or is_tight(nodes):
        return []

    def of_pieces(labels: Array) -> Joins:
        points = nodes.directions[: nodes.n_landmarks, :_DIRECTIONS]
        points, lengths = points / _noise(points, labels), nodes.lengths[: len(labels)]
        # A short sample is mostly noise once it is scaled up, and would make a group of its like.
        is_long = lengths >= np.median(lengths) / 2
        core = points[is_long]
        joins = _joined(core, by_first_appearance(labels[is_long]))
        few = {int(x.labels.max()) + 1: x for x in joins if x.labels.max() < _MOST_CLUSTERS}
        return Joins(points, core, few)

    graphs = approximations_for(nodes, _MOST_CLUSTERS // 3, "knn")[-2:]
    return nodes.remember("joins", lambda: [of_pieces(x.dendrogram.cut(count)) for x in graphs])


def _noise(points: Array, labels: Array) -> float:
    """Return a spread that lies above the noise in the largest pieces, and below their signal."""
    largest = sorted(groups(labels), key=len)[-5:]
    spectra = [scatter_spectrum(points[rows]) / len(rows) for rows in largest]
    return float(_ABOVE_NOISE * np.median([x[len(x) // 2] for x in spectra]) + 1e-12) ** 0.5


def _scatters(points: Array, labels: Array) -> tuple[Array, Array]:
    scatters = [points[rows].T @ points[rows] for rows in groups(labels)]
    return np.bincount(labels).astype(float), np.array(scatters)


def _covariances(sizes: Array, scatters: Array) -> Array:
    return scatters / sizes[:, None, None] + np.eye(scatters.shape[-1])


def _likelihoods(sizes: Array, scatters: Array) -> Array:
    """Return each group's log-likelihood, as a Gaussian around the origin with a noise of 1."""
    return sizes * (np.log(sizes) - np.linalg.slogdet(_covariances(sizes, scatters))[1] / 2)


def _likeliest(points: Array, members: Array, labels: Array) -> Array:
    """Return each point's likeliest of the groups that the `members` have."""
    sizes, scatters = _scatters(members, labels)
    misfits = [row_dots(points @ x, points) for x in np.linalg.inv(_covariances(sizes, scatters))]
    odds = _likelihoods(sizes, scatters) / sizes - np.transpose(misfits) / 2
    return by_first_appearance(odds.argmax(axis=1))


def _joined(points: Array, labels: Array) -> Iterator[Join]:
    """Keep joining the two groups that lose the least."""
    sizes, scatters = _scatters(points, labels)
    own, is_left = _likelihoods(sizes, scatters), np.ones(len(sizes), bool)
    losses = np.full((len(sizes), len(sizes)), np.inf)

    def compare(group: int, others: Array) -> None:
        joined = _likelihoods(sizes[group] + sizes[others], scatters[group] + scatters[others])
        each = (own[group] + own[others] - joined) / np.minimum(sizes[group], sizes[others])
        losses[group, others] = losses[others, group] = each

    for group in range(1, len(sizes)):
        compare(group, np.arange(group))
    for _ in range(len(sizes) - 1):
        kept, gone = divmod(int(losses.argmin()), len(sizes))
        labels = np.where(labels == gone, kept, labels)
        few = np.flatnonzero(is_left & (is_left.sum() <= _MOST_CLUSTERS + 1))
        ranks = (np.linalg.eigvalsh(_covariances(sizes[few], scatters[few])) > 2).sum(axis=1)
        n_flats = int((2 * ranks < sizes[few]).sum())
        yield Join(by_first_appearance(labels), float(losses[kept, gone]), n_flats)
        sizes[kept] += sizes[gone]
        scatters[kept] += scatters[gone]
        own[kept], is_left[gone] = _likelihoods(sizes[[kept]], scatters[[kept]])[0], False
        losses[gone] = losses[:, gone] = np.inf
        compare(kept, np.flatnonzero(is_left & (np.arange(len(sizes)) != kept)))
