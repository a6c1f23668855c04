"""The hierarchy of partitions around the answer: its clusters joined above, and split below."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array
from solver.graph.k_means import centres_of
from solver.graph.links import links_between
from solver.graph.neighbours import Graph
from solver.graph.paris import Paris

_MOST_LEVELS = 6
# No level has counts closer than this to another's, so each is a real alternative.
_LEAST_STEP = 1.3
_FINEST, _FEWEST_MEMBERS = 4, 3
# One level may have up to so many times the square root of the number of nodes.
_MANY, _DETAIL_WEIGHT = 1.5, 3


def levels_around(
    labels: Array,
    graph: Graph,
    apart: Sequence[int] = (),
    detail: Graph | None = None,
    points: Array | None = None,
) -> list[Array]:
    """Return `labels` and the cuts before the widest gaps, from coarse to fine.

    No cut joins what `apart` separates. If the answer is coarse for so many nodes, one level is far
    finer, and the finer levels follow the graph `detail` too. With `points`, the coarser levels
    follow those and not the links.
    """
    k, most = int(labels.max()) + 1, len(labels) // _FEWEST_MEMBERS
    finest = min(int(_MANY * len(labels) ** 0.5), most)
    is_coarse = finest > _LEAST_STEP**2 * _FINEST * k
    between = links_between(graph, labels)
    if len(apart) > 1:
        above = _joined_apart(between, apart)
    elif points is not None:
        above = _joined_by_ward(points, labels)
    else:
        above = Paris.of(scipy.sparse.csr_array(between))
    # Many small classes may hide in a few themes, and the graphs that suit those are blind to them.
    below = Paris.of(
        graph + _DETAIL_WEIGHT * detail if is_coarse and detail is not None else graph,
        within=labels,
    )
    fewest = max(2, len(apart))
    coarser, finer = np.arange(fewest, k), np.arange(k + 1, min(_FINEST * k, most) + 1)
    gaps = np.r_[above.gap(coarser), below.gap(finer)]
    kept = [k]
    if is_coarse:
        many = np.arange(max(finest // 2, _FINEST * k), finest + 1)
        kept.append(int(many[below.gap(many).argmax()]))
    if len(coarser):  # One cluster too many is a common error, so this level may be close.
        kept.append(int(coarser[gaps[: len(coarser)].argmax()]))
    for count in np.r_[coarser, finer][np.argsort(-gaps, kind="stable")].tolist():
        if len(kept) < _MOST_LEVELS and all(max(count / x, x / count) > _LEAST_STEP for x in kept):
            kept.append(count)
    return [
        above.cut(x)[labels] if x < k else below.cut(x) if x > k else labels for x in sorted(kept)
    ]


def _joined_by_ward(points: Array, labels: Array) -> Paris:
    """Join the clusters that add the least to the sum of squares (Ward, 1963)."""
    sizes = np.bincount(labels).astype(float)
    centres, left, joins = centres_of(points, labels, k := len(sizes)), [*range(k)], []
    while len(left) > 1:
        costs = scipy.spatial.distance.cdist(centres[left], centres[left], "sqeuclidean") + np.diag(
            [np.inf] * len(left)
        )
        costs /= 1 / sizes[left] + 1 / sizes[left, None]
        kept, gone = (left[x] for x in divmod(int(costs.argmin()), len(left)))
        joins.append((kept, gone, costs.min()))
        centres[kept] = np.average(centres[[kept, gone]], 0, sizes[[kept, gone]])
        sizes[kept] += sizes[gone]
        left.remove(gone)
    first, second, costs = np.reshape(joins, (-1, 3)).T
    strengths = costs.max(initial=0) / np.maximum(costs, 1e-9 * costs.max(initial=1))
    return Paris(k, first.astype(np.intp), second.astype(np.intp), strengths, 0 * costs)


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
