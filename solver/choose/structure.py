"""Whether there are clusters at all. Any graph can be cut, so the graphs cannot say."""

from collections.abc import Iterable

import numpy as np

from solver.algebra.linalg import Array, row_dots
from solver.algebra.partitions import entropy, groups
from solver.algebra.scatter import inverse_root, left_out
from solver.graph.catalogue import graphs_without_z
from solver.graph.nodes import Nodes

# Few samples can show clusters only in few components, and many clusters need many.
_COMPONENTS, _COUNTS = (30, 8, 3), (8, 4, 3, 2)
# Of a component's spread: the least that a cluster may have along it.
_NARROWEST = 0.2
# In nats a sample. Gaussian noise gains nothing, a filled square 0.1, and most real sets several.
_LEAST_GAIN = 0.15


def has_structure(nodes: Nodes) -> bool:
    cuts = (x.rough_cut(k) for x in graphs_without_z(nodes, None) for k in _COUNTS)
    enough = nodes.n_landmarks > max(_COUNTS)
    return enough and nodes.remember("structure", lambda: any_is_real(nodes, cuts))


def any_is_real(nodes: Nodes, cuts: Iterable[Array]) -> bool:
    """Return whether some cut into Gaussians predicts left-out samples better than one does."""
    n, components = nodes.n_landmarks, nodes.as_uploaded(max(_COMPONENTS))
    points, widths = components.weighted(0)[:n] / _NARROWEST, np.minimum(_COMPONENTS, n // 2)
    return any(_gain(points[:, :q], cut) > _LEAST_GAIN for cut in cuts for q in widths)


def _gain(points: Array, labels: Array) -> float:
    clusters, alone = groups(labels), _likelihoods(points)
    gains = [(_likelihoods(points[rows]) - alone[rows]).sum() for rows in clusters if len(rows) > 2]
    return float(sum(gains)) / len(labels) - entropy(np.bincount(labels))


def _likelihoods(members: Array) -> Array:
    """The logarithm of each one's density under the Gaussian of the others, less a constant."""
    size, centred = len(members), members - members.mean(axis=0)
    root, volume = inverse_root(centred.T @ centred, size)
    leverage = np.minimum(row_dots(whitened := centred @ root, whitened) + 1 / size, 1 - 1e-6)
    return -(volume + np.log1p(-leverage) + size * left_out(leverage)) / 2
