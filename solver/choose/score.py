"""The one score of a partition. It chooses among cuts, counts, refinements and features."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from solver.algebra.gaussians import likelihood
from solver.algebra.linalg import Array
from solver.algebra.partitions import groups
from solver.graph.cuts import MOST_SPECTRAL
from solver.graph.geometry import Geometry, geometry_of
from solver.graph.links import CLEAN_LEAK, leak, modularity
from solver.graph.neighbours import Graph
from solver.graph.nodes import Nodes
from solver.machine.memory import MAX_EXACT_SAMPLES
from solver.prepare.forms.projection import N_COMPONENTS


class Terms(NamedTuple):
    """What speaks for a partition, or for each of an array of them; or else each term's weight.

    `modularity` is in its own graph, and `fit` is that of Gaussian clusters. `separation` is how
    cleanly the plain graph falls apart along it. `gap` is how much harder its graph would be to cut
    once more, and `agreement` is with other cuts. `fineness` is the logarithm of its count.
    `steadiness` is how well a recording's labels last.
    """

    modularity: Any = 0.0
    fit: Any = 0.0
    separation: Any = 0.0
    gap: Any = 0.0
    agreement: Any = 0.0
    fineness: Any = 0.0
    steadiness: Any = 0.0

    def score(self, weights: "Terms") -> Any:
        return sum(weight * term for weight, term in zip(weights, self, strict=True))


# Among cuts with one count. Modularity alone prefers lighting to people, and the fit alone is blind
# to curved clusters. Flat clusters touch, so there the fit takes modularity's share.
CUTS_BY_LINKS = Terms(modularity=1, fit=1.5, separation=0.25, gap=0.08, steadiness=3)
CUTS_BY_FIT = CUTS_BY_LINKS._replace(modularity=0, fit=3)
# Among counts or features. Modularity and the fit prefer the finest cuts, and agreement and gaps
# the coarsest. Graphs that are all alike agree on cuts that mean nothing, so there the fit decides.
COUNTS_BY_LINKS = Terms(modularity=1, gap=0.3, agreement=0.8, fineness=-0.05)
# Types of cell nest, and all graphs agree on the lineages.
COUNTS_OF_CELLS = COUNTS_BY_LINKS._replace(agreement=0, fineness=0)
COUNTS_BY_FIT = CUTS_BY_FIT._replace(gap=1, fineness=-1)

# No real set has a gap so wide in two dendrograms, beyond the count at which they agree best.
CLEAR_GAP = 1.0
# What scores this much less than the best counts 1 / e as much. More lets lighting in on faces.
_SCORE_SCALE = 0.03
# The fit takes so many principal components a cluster for signal, and the rest for noise.
_DIRECTIONS_PER_CLUSTER = 4
# Real noise is not Gaussian. At its measured level, it pays to gather all outliers in a cluster.
_NOISE_FACTOR = 8.0
# A smaller share of an even size may be only a clump of near copies.
_SIZEABLE = 0.2
_LAGS = 8


def weights_of(scores: Sequence[float] | Array, scale: float = _SCORE_SCALE) -> Array:
    """They sum to 1. One winner would be brittle, and equal weights would drown the right graph."""
    weights = np.exp((np.array(scores) - max(scores)) / scale)
    weights[weights < min(1, _SCORE_SCALE * weights.sum())] = 0
    return weights / weights.sum()


@dataclass(frozen=True)
class Scorer:
    """`points` are the principal components of the `judged` nodes, in units of the noise.

    Of many nodes, only a part is judged. `window` is the share of a recording that one window
    covers, and 0 for other data.
    """

    points: Array
    geometry: Geometry
    judged: Array
    window: float
    _likelihoods: dict[bytes, float] = field(default_factory=dict)

    @classmethod
    def of(cls, nodes: Nodes, n_clusters: int) -> "Scorer":
        part = nodes.for_weighing(n_clusters)

        def make() -> "Scorer":
            recording = nodes.form.recording
            window = float(recording.window / nodes.samples.shape[0]) if recording else 0.0
            return cls(_points(part, n_clusters), geometry_of(part), nodes.places_of(part), window)

        return nodes.remember(("score", n_clusters), make)

    def score(self, labels: Array, graph: Graph, gap: float = 0) -> float:
        """Score a cut of that graph, against others with its count."""
        if labels.max() >= MOST_SPECTRAL and len(labels) > MAX_EXACT_SAMPLES:
            # So many Gaussians would each fit its few judged members exactly.
            return float(Terms(modularity(graph, labels), gap=gap).score(CUTS_BY_LINKS))
        terms = Terms(modularity(graph, labels), self.fit(labels), self.separation(labels), gap)
        terms = terms._replace(steadiness=self.steadiness(labels))
        return float(terms.score(CUTS_BY_FIT if self.geometry.is_flat else CUTS_BY_LINKS))

    def fit(self, labels: Array) -> float:
        """Return the log-likelihood a sample and direction, over that of a single cluster."""
        whole = self._likelihood(np.arange(len(self.judged)))
        return (sum(map(self._likelihood, groups(labels[self.judged]))) - whole) / self.points.size

    def separation(self, labels: Array) -> float:
        """Modularity cannot tell a small leak from none, and a logarithm can.

        It counts from a clean leak down to a hundredth of that.
        """
        if self.geometry.is_clumped or not labels.any():
            return 0.0
        relative = leak(self.geometry.plain.links, labels[self.judged]) / CLEAN_LEAK
        sizes = np.bincount(labels)
        sizeable = min(1, sizes.min() / sizes.mean() / _SIZEABLE)
        return float(sizeable * max(0, -np.log(relative + CLEAN_LEAK)))

    def steadiness(self, labels: Array) -> float:
        """Return how much more often than by chance moments within a window share their label.

        A rhythm that repeats exactly gives a tight clump for each phase, which a cut may part.
        """
        if not self.window or not labels.any():
            return 0.0
        lags = np.linspace(1, max(1, self.window * len(labels) / 2), _LAGS).astype(int)
        lasting = np.mean([np.mean(labels[lag:] == labels[:-lag]) for lag in lags])
        chance = ((np.bincount(labels) / len(labels)) ** 2).sum()
        return float((lasting - chance) / (1 - chance))

    def is_clean(self, labels: Array) -> bool:
        """Return whether the cut has nine tenths of the most separation that there can be."""
        return self.separation(labels) > -0.9 * np.log(CLEAN_LEAK)

    def _likelihood(self, rows: Array) -> float:
        """Rival partitions have many clusters in common.

        A category is constant in many a cluster, which would flatter any Gaussian but a round one.
        """
        if (key := rows.tobytes()) not in self._likelihoods:
            is_round = self.geometry.is_discrete
            self._likelihoods[key] = likelihood(self.points[rows], is_round=is_round)
        return self._likelihoods[key]


def _points(nodes: Nodes, n_clusters: int) -> Array:
    components, signal = nodes.as_they_lie(N_COMPONENTS), _DIRECTIONS_PER_CLUSTER * n_clusters
    span, variances = components.span, components.variances
    rest = max(components.variance - variances[: min(signal, span - 1)].sum(), 0)
    # With fewer directions than the clusters could fill, even the last is mostly signal.
    noise = _NOISE_FACTOR * rest / span * min(1, span / signal) ** 8
    scores = components.scores[:, : signal + 2 * _DIRECTIONS_PER_CLUSTER]
    return scores / max(noise, 1e-9 * variances[0]) ** 0.5
