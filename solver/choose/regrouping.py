"""Subspaces of very uneven sizes, found by joining many small pieces of a graph.

A graph is easier to cut through a large subspace than around a small one. Its pieces are pure all
the same, and those that lie in one subspace lose nothing by sharing a Gaussian.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.algebra.gaussians import Gaussians
from solver.algebra.linalg import Array
from solver.algebra.partitions import by_first_appearance, groups, one_hot
from solver.algebra.scatter import scatter_spectrum
from solver.graph.catalogue import approximations_for
from solver.graph.geometry import geometry_of
from solver.graph.nodes import Nodes
from solver.machine.memory import MAX_EXACT_SAMPLES
from solver.prepare.forms.neighbours import N_LINKS

_PIECES, _MOST_CLUSTERS, _DIRECTIONS, _ABOVE_NOISE = 48, 16, 60, 10
# Joining two subspaces loses 4 or more, and joining two parts of one about 0.
_CLEAR_LOSS = 2.5


class _Join(NamedTuple):
    """The groups after a join, and the log-likelihood lost for each member of the smaller side."""

    groups: Gaussians
    loss: float


def regroupings(nodes: Nodes, k: int) -> list[Array]:
    """Return the partitions into k clusters that joining pieces gives, if any."""
    directions = nodes.directions[:, :_DIRECTIONS]
    found = [
        by_first_appearance(joins[k].groups.likeliest(directions / noise))
        for noise, joins in _joins_of(nodes.part(MAX_EXACT_SAMPLES))
        if k in joins
    ]
    return [labels for labels in found if labels.max() + 1 == k]


def count_of_subspaces(nodes: Nodes) -> int:
    """Return the count down to which joins are plainly free and below which none is, or else 0."""
    counts = [0]
    for _, joins in _joins_of(nodes):
        losses = np.array([joins[k].loss for k in sorted(joins)])
        costly = int((losses > _CLEAR_LOSS).sum())
        if not 0 < costly < len(losses):
            continue
        is_plain = losses[:costly].min() > _CLEAR_LOSS + losses[costly:].max()
        if is_plain and _are_flats(joins[costly + 1].groups):
            counts.append(costly + 1)
    return max(counts)


def _are_flats(groups: Gaussians) -> bool:
    """A handful of outliers is costly to join too, but has as many directions as members."""
    ranks = (np.linalg.eigvalsh(groups.covariances) > 2).sum(axis=1)
    return bool((2 * ranks < groups.sizes).all())


def _joins_of(nodes: Nodes) -> list[tuple[float, dict[int, _Join]]]:
    """For noisy flats, return each graph's unit of noise, and its joins by their counts."""
    geometry, count = geometry_of(nodes), min(_PIECES, nodes.size // N_LINKS)
    if count < _MOST_CLUSTERS or geometry.is_tight or not geometry.is_flat:
        return []

    def of_pieces(labels: Array) -> tuple[float, dict[int, _Join]]:
        noise = _noise(points := nodes.directions[:, :_DIRECTIONS], labels)
        points, lengths = points / noise, nodes.lengths
        # A short sample is mostly noise once it is scaled up, and would make a group of its like.
        is_long = lengths >= np.median(lengths) / 2
        memberships = one_hot(by_first_appearance(labels[is_long])).T.astype(float)
        joins = _joined(Gaussians.of(points[is_long], memberships, at_origin=True))
        return noise, {len(join.groups.sizes): join for join in joins}

    graphs = approximations_for(nodes, _MOST_CLUSTERS // 3, "knn")[-2:]
    return nodes.remember("joins", lambda: [of_pieces(x.dendrogram.cut(count)) for x in graphs])


def _noise(points: Array, labels: Array) -> float:
    """Return a spread that lies above the noise in the largest pieces, and below their signal."""
    largest = sorted(groups(labels), key=len)[-5:]
    spectra = [scatter_spectrum(points[rows]) / len(rows) for rows in largest]
    return float(_ABOVE_NOISE * np.median([x[len(x) // 2] for x in spectra]) + 1e-12) ** 0.5


def _joined(pieces: Gaussians) -> Iterator[_Join]:
    """Keep joining the two groups that lose the least, and yield the joins that leave few."""
    count, own = len(pieces.sizes), pieces.likelihoods()
    losses, is_left = np.full((count, count), np.inf), np.ones(count, bool)

    def compare(group: int, others: Array) -> None:
        lost = own[group] + own[others] - (pieces[[group]] + pieces[others]).likelihoods()
        smaller = np.minimum(pieces.sizes[group], pieces.sizes[others])
        losses[group, others] = losses[others, group] = lost / smaller

    for group in range(1, count):
        compare(group, np.arange(group))
    for _ in range(count - 1):
        kept, gone = divmod(int(losses.argmin()), count)
        pieces.absorb(kept, gone)
        own[kept], is_left[gone] = pieces[[kept]].likelihoods()[0], False
        if is_left.sum() <= _MOST_CLUSTERS:
            yield _Join(pieces[is_left], float(losses[kept, gone]))
        losses[gone] = losses[:, gone] = np.inf
        compare(kept, np.flatnonzero(is_left & (np.arange(count) != kept)))
