"""Whether there are clusters at all. Any graph can be cut, so modularity cannot say."""

from collections.abc import Iterable

import numpy as np

from solver.algebra.gaussians import left_out_likelihoods
from solver.algebra.linalg import Array
from solver.algebra.partitions import entropy, groups
from solver.choose.score import Scorer
from solver.graph.catalogue import graphs_without_z
from solver.graph.nodes import SURVEYED, Nodes

# Few samples can show clusters only in few components, and many clusters need many.
_COMPONENTS, _COUNTS = (30, 8, 3), (8, 4, 3, 2)
# Of a component's spread: the least that a cluster may have along it.
_NARROWEST = 0.2
# In nats a sample. Gaussian noise gains nothing, a filled square 0.1, and most real sets several.
_LEAST_GAIN = 0.15


def has_structure(nodes: Nodes) -> bool:
    nodes = nodes.part(SURVEYED)
    cuts = (x.rough_cut(k) for x in graphs_without_z(nodes, None) for k in _COUNTS)
    enough = nodes.size > max(_COUNTS)
    return enough and nodes.remember("structure", lambda: any_is_real(nodes, cuts))


def any_is_real(nodes: Nodes, cuts: Iterable[Array]) -> bool:
    """Return whether some cut predicts left-out samples better than one Gaussian does.

    A cut into curves may not, so one that the plain graph makes cleanly counts too.
    """
    n, components = nodes.size, nodes.as_they_lie(max(_COMPONENTS))
    points, widths = components.weighted(0) / _NARROWEST, np.minimum(_COMPONENTS, n // 2)
    scorer = Scorer.of(nodes, 2)
    return any(
        any(_gain(points[:, :width], cut) > _LEAST_GAIN for width in widths) or scorer.is_clean(cut)
        for cut in cuts
    )


def _gain(points: Array, labels: Array) -> float:
    alone, clusters = left_out_likelihoods(points), groups(labels)
    gains = [(left_out_likelihoods(points[x]) - alone[x]).sum() for x in clusters if len(x) > 2]
    return float(sum(gains)) / len(labels) - entropy(np.bincount(labels))
