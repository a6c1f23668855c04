"""The one judge of partitions. It sees no labels, and nothing of how a partition was made.

A score is how well Gaussian clusters fit the samples, plus how well other candidates confirm them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np

from solver.base.linalg import Array
from solver.base.partitions import adjusted_rand, entropy, groups
from solver.choose.candidates import Candidate
from solver.choose.flats import log_volume
from solver.graph.links import links_between, modularity, share_cut
from solver.graph.nodes import Nodes

# Twice this weight prefers lighting to people on faces, and half of it loses on documents.
_FIT_WEIGHT = 1.5
# On tracks, the fit alone sometimes prefers a cut that only one rank of Z gives.
_AGREEMENT_WEIGHT = 0.3
# The fit looks at this many principal components a cluster, and takes the rest for noise.
_DIRECTIONS_PER_CLUSTER, _SPARE_DIRECTIONS, _MOST_DIRECTIONS = 4, 8, 100
# Real noise is not Gaussian. At its measured level, it pays to gather all outliers in a cluster.
_NOISE_FACTOR = 8.0
# Modularity favours even sizes. A cut that is far cleaner than any other makes up for that.
_CONTRAST_WEIGHT, _CONTRAST_FLOOR = 0.07, 0.02
# Scores closer than this differ by rounding.
_TIE = 1e-6


def first_best(scores: Sequence[float]) -> int:
    return int(np.argmax(np.array(scores) >= max(scores) - _TIE))


@dataclass(frozen=True)
class Judge:
    """`points` are the landmarks' principal components, in units of the noise."""

    points: Array
    _fits: dict[bytes, float] = field(default_factory=dict)

    @classmethod
    def of(cls, nodes: Nodes, n_clusters: int) -> "Judge":
        signal = _DIRECTIONS_PER_CLUSTER * n_clusters
        components = nodes.as_uploaded(signal + _SPARE_DIRECTIONS)
        span, variances = components.span, components.variances
        rest = max(components.variance - variances[: min(signal, span - 1)].sum(), 0)
        # With fewer directions than the clusters could fill, even the last is mostly signal.
        noise = _NOISE_FACTOR * rest / span * min(1, span / signal) ** 8
        scores = components.scores[: nodes.n_landmarks, :_MOST_DIRECTIONS]
        return cls(scores / max(noise, 1e-9 * variances[0]) ** 0.5)

    def fit(self, labels: Array) -> float:
        """Log-likelihood a sample and direction, over that of a single cluster."""
        return self._likelihood(labels) - self._likelihood(0 * labels)

    def beats_one_cluster(self, labels: Array) -> bool:
        """Whether the clusters fit better than one does, beyond what any of their sizes would."""
        shuffled = np.random.default_rng(0).permutation(labels)
        cost_of_labels = entropy(np.bincount(labels)) / self.points.shape[1]
        return self.fit(labels) > self.fit(shuffled) + cost_of_labels

    def _likelihood(self, labels: Array) -> float:
        return sum(map(self._share, groups(labels))) / self.points.size

    def _share(self, rows: Array) -> float:
        """Rival partitions have many clusters in common."""
        if (key := rows.tobytes()) not in self._fits:
            members, size = self.points[rows], len(rows)
            volume = log_volume(members - members.mean(axis=0), size) / 2
            self._fits[key] = size * (float(np.log(size / len(self.points))) - volume)
        return self._fits[key]

    def by_neighbours(self, labels: Array, witnesses: Sequence[Candidate]) -> float:
        """One graph that clearly holds the clusters is enough, as most may be blind to them."""
        return _FIT_WEIGHT * self.fit(labels) + max(_support(each, labels) for each in witnesses)

    def by_agreement(self, labels: Array, others: Sequence[Array]) -> float:
        """For tight clusters, which touch and pass close by, so that neighbours mislead."""
        confirmed = fmean(adjusted_rand(labels, each) for each in others)
        return _FIT_WEIGHT * self.fit(labels) + _AGREEMENT_WEIGHT * confirmed


def _support(witness: Candidate, labels: Array) -> float:
    links, k = links_between(witness.graph, labels), int(labels.max()) + 1
    # The next eigenvalues say how cleanly this graph can be cut anywhere else.
    elsewhere = witness.spectrum.values[min(k, len(witness.spectrum.values) - 1) : k + 3].mean()
    contrast = (elsewhere + _CONTRAST_FLOOR) / (share_cut(links) + _CONTRAST_FLOOR)
    return modularity(links) + _CONTRAST_WEIGHT * float(np.log(contrast))
