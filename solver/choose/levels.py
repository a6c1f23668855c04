"""The hierarchy of partitions around the answer: its clusters joined above, and split below."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array
from solver.graph.k_means import centres_of
from solver.graph.links import links_between
from solver.graph.neighbours import Graph, Points
from solver.graph.paris import Paris

FEWEST_MEMBERS = 3
_MOST_LEVELS, _FINEST = 6, 4
# No level has counts closer than this to another's, so each is a real alternative.
_LEAST_STEP = 1.3
# One level may have up to so many times the square root of the number of nodes.
_MANY, _DETAIL_WEIGHT = 1.5, 3


def are_apart(counts: Array, count: int) -> Array:
    """Mark the counts that are a real alternative to this one."""
    return np.maximum(counts / count, count / counts) > _LEAST_STEP


def levels_around(
    labels: Array,
    graph: Graph,
    apart: Sequence[int] = (),
    detail: Graph | None = None,
    points: Points | None = None,
) -> list[Array]:
    """Return `labels` and the cuts before the widest gaps, from coarse to fine.

    No cut joins what `apart` separates. If the answer is coarse for so many nodes, the finer levels
    follow the graph `detail` too. What nothing links is joined by the distances of the `points`.
    """
    between = links_between(graph, labels)
    if len(apart) > 1:
        above = _joined_apart(between, apart)
    elif points and np.count_nonzero(between) <= len(between):
        above = Paris.by_ward(points.rows, labels)
    else:
        centres = points and Points(centres_of(points.rows, labels, len(between)), "distance")
        above = Paris.of(scipy.sparse.csr_array(between), points=centres)
    # Many small classes may hide in a few themes, and the graphs that suit those are blind to them.
    if len(_many(labels)) and detail is not None:
        graph = graph + _DETAIL_WEIGHT * detail
    below = Paris.of(graph, labels, points)
    return _widest(labels, above, below, np.arange(len(labels)), max(2, len(apart)))


def levels_by_ward(labels: Array, graph: Graph, points: Array) -> list[Array]:
    """Do as `levels_around` does, but let the graph give only the finest pieces."""
    k = int(labels.max()) + 1
    pieces = Paris.of(graph, labels).cut(np.r_[k, _finer(labels), _many(labels)].max())
    within = np.zeros(pieces.max() + 1, np.intp)
    within[pieces] = labels
    above = Paris.by_ward(points, labels)
    below = Paris.by_ward(points, pieces, within)
    return _widest(labels, above, below, pieces, 2)


def _finer(labels: Array) -> Array:
    k = int(labels.max()) + 1
    return np.arange(k + 1, min(_FINEST * k, len(labels) // FEWEST_MEMBERS) + 1)


def _many(labels: Array) -> Array:
    """If the answer is coarse for so many nodes, return the counts for one far finer level."""
    fine = _FINEST * (int(labels.max()) + 1)
    finest = min(int(_MANY * len(labels) ** 0.5), len(labels) // FEWEST_MEMBERS)
    if finest <= _LEAST_STEP**2 * fine:
        return np.arange(0)
    return np.arange(max(finest // 2, fine), finest + 1)


def _widest(labels: Array, above: Paris, below: Paris, pieces: Array, fewest: int) -> list[Array]:
    """`above` joins the clusters, and `below` joins the `pieces` into them."""
    k, many = int(labels.max()) + 1, _many(labels)
    coarser, finer, kept = np.arange(fewest, k), _finer(labels), [k]
    gaps = np.r_[above.gap(coarser), below.gap(finer)]
    if len(many):
        kept.append(int(many[below.gap(many).argmax()]))
    if len(coarser):  # One cluster too many is a common error, so this level may be close.
        kept.append(int(coarser[gaps[: len(coarser)].argmax()]))
    for count in np.r_[coarser, finer][np.argsort(-gaps, kind="stable")].tolist():
        if len(kept) < _MOST_LEVELS and are_apart(np.array(kept), count).all():
            kept.append(count)
    return [
        above.cut(x)[labels] if x < k else below.cut(x)[pieces] if x > k else labels
        for x in sorted(kept)
    ]


def _joined_apart(links: Array, apart: Sequence[int]) -> Paris:
    """Join the clusters as Paris does, but never two that each hold one of those `apart`."""
    k, links = len(links), links / (links.sum() or 1)
    volumes, holds, joins = links.sum(axis=1) + 1e-12, np.isin(np.arange(k), apart), []
    strengths = np.where(np.outer(holds, holds), -1, links / np.outer(volumes, volumes))
    np.fill_diagonal(strengths, -1)
    is_left = np.ones(k, bool)
    for _ in range(k - len(apart)):
        kept, gone = divmod(int(strengths.argmax()), k)
        joins.append((kept, gone, strengths[kept, gone], 0))
        links[kept] += links[gone]
        links[:, kept] = links[kept]
        volumes[kept], holds[kept], is_left[gone] = (
            volumes[kept] + volumes[gone],
            holds[kept] | holds[gone],
            False,
        )
        allowed = is_left & ~(holds & holds[kept]) & (np.arange(k) != kept)
        strengths[kept] = strengths[:, kept] = np.where(
            allowed, links[kept] / volumes[kept] / volumes, -1
        )
        strengths[gone] = strengths[:, gone] = -1
    first, second, found, gains = np.reshape(joins, (-1, 4)).T
    return Paris(k, first.astype(np.intp), second.astype(np.intp), found, gains)
