"""The one score of a partition: its modularity in a graph, plus how well Gaussians fit it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.partitions import groups
from solver.algebra.scatter import log_volume
from solver.graph.catalogue import is_flat
from solver.graph.links import modularity
from solver.graph.neighbours import Graph
from solver.graph.nodes import Nodes

# Twice this weight prefers lighting to people on faces, and half of it loses on documents.
_FIT_WEIGHT = 1.5
# Modularity favours even sizes. A cut that is far cleaner than the next makes up for that.
_GAP_WEIGHT = 0.08
# The fit looks at so many principal components, and takes the rest for noise.
_DIRECTIONS_PER_CLUSTER, _SPARE_DIRECTIONS, _MOST_DIRECTIONS = 4, 8, 100
# Real noise is not Gaussian. At its measured level, it pays to gather all outliers in a cluster.
_NOISE_FACTOR = 8.0
# What scores this much less than the best counts 1 / e as much. More lets lighting in on faces.
_SCORE_SCALE = 0.03
_NEGLIGIBLE_WEIGHT = 0.03


def weights_of(scores: Sequence[float] | Array, scale: float = _SCORE_SCALE) -> Array:
    """They sum to 1. One winner would be brittle, and equal weights would drown the right graph."""
    weights = np.exp((np.array(scores) - max(scores)) / scale)
    weights[weights < min(1, _NEGLIGIBLE_WEIGHT * weights.sum())] = 0
    return weights / weights.sum()


@dataclass(frozen=True)
class PartitionScore:
    """`points` are the nodes' principal components, in units of the noise.

    Flat clusters touch, and their samples come in clumps, so there the links have no say.
    Categories are constant in many a cluster, which would flatter it, so their Gaussians are round.
    Pairwise entries say which samples are near, and nothing of shapes, so there the fit has none.
    """

    points: Array
    is_flat: bool
    is_round: bool
    fit_weight: float
    _shares: dict[bytes, float] = field(default_factory=dict)

    @classmethod
    def of(cls, nodes: Nodes, n_clusters: int) -> "PartitionScore":
        return nodes.remember(("score", n_clusters), lambda: cls._make(nodes, n_clusters))

    @classmethod
    def _make(cls, nodes: Nodes, n_clusters: int) -> "PartitionScore":
        components, signal = (
            nodes.as_uploaded(_MOST_DIRECTIONS),
            _DIRECTIONS_PER_CLUSTER * n_clusters,
        )
        span, variances = components.span, components.variances
        rest = max(components.variance - variances[: min(signal, span - 1)].sum(), 0)
        # With fewer directions than the clusters could fill, even the last is mostly signal.
        noise = _NOISE_FACTOR * rest / span * min(1, span / signal) ** 8
        scores = components.scores[: nodes.n_landmarks, : signal + _SPARE_DIRECTIONS]
        points, form = scores / max(noise, 1e-9 * variances[0]) ** 0.5, nodes.form
        return cls(points, is_flat(nodes), form.is_discrete, _FIT_WEIGHT * (not form.is_pairwise))

    def score(self, labels: Array, graph: Graph, gap: float = 0) -> float:
        fit = self.fit_weight * self.fit(labels)
        return fit + (fit if self.is_flat else modularity(graph, labels)) + _GAP_WEIGHT * gap

    def fit(self, labels: Array) -> float:
        """Log-likelihood a sample and direction, over that of a single cluster."""
        whole = self._share(np.arange(len(labels)))
        return (sum(map(self._share, groups(labels))) - whole) / self.points.size

    def _share(self, rows: Array) -> float:
        """Rival partitions have many clusters in common."""
        if (key := rows.tobytes()) not in self._shares:
            members, size = self.points[rows], len(rows)
            if self.is_round:
                volume = members.shape[1] * float(np.log1p(members.var(axis=0).mean())) / 2
            else:
                volume = log_volume(members - members.mean(axis=0), size) / 2
            self._shares[key] = size * (float(np.log(size / len(self.points))) - volume)
        return self._shares[key]
