"""Among many nodes, the graphs are weighed on a part, and only the best are made on all."""

from collections.abc import Callable

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.partitions import adjusted_rand
from solver.choose.consensus import Consensus
from solver.choose.score import CLEAR_GAP
from solver.graph.cuts import MOST_SPECTRAL, AffinityGraph
from solver.machine.threads import in_parallel

_LEADERS = 3
# Cuts with this ARI are the same but for their borders.
_SAME_CUT = 0.98


def finish_leaders(
    weighed: Consensus, places: Array, finish: Callable[[AffinityGraph], AffinityGraph]
) -> list[AffinityGraph]:
    """The best is enough if its cut of all the nodes is the one that another made on the part.

    The part's nodes have those `places` among all.
    """
    k, order = weighed.k, np.argsort(-np.round(weighed.scores, 6), kind="stable")
    best, *others = (weighed.graphs[place] for place in order[:_LEADERS])
    labels = (first := finish(best)).cut(k).labels[places]
    if any(adjusted_rand(labels, each.rough_cut(k)) > _SAME_CUT for each in others):
        return [first]
    # A part shows too few members of so many clusters for its cuts to agree.
    if k > MOST_SPECTRAL and first.dendrogram.broad_gap(np.array(k)) > CLEAR_GAP:
        return [first]
    return [first, *in_parallel(finish, others)]
