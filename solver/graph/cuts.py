"""One way to link the samples, and the ways to cut it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ladmap._schema.options import Affinity
from ladmap._schema.results import Source
from solver.algebra.linalg import Array, unit_rows
from solver.algebra.partitions import one_hot
from solver.graph.k_means import MANY_CLUSTERS, centres_of, k_means
from solver.graph.mixture import mixture_partition
from solver.graph.neighbours import Graph, Points, neighbour_graph
from solver.graph.paris import Paris
from solver.graph.spectral import (
    Spectrum,
    cluster_qr,
    diffusion_map,
    spectrum_for,
)
from solver.machine.threads import cached, once

# Graphs with no dendrogram are slow to cut at every count, and so are counted only up to here.
FEW_CLUSTERS = 10


@dataclass(frozen=True)
class Cut:
    """`labels` are the k-means clusters of `embedding`, whose rows have length 1.

    `gap` is the logarithm of how much harder the graph would be to cut once more.
    """

    labels: Array
    embedding: Array
    gap: float


class Origin(NamedTuple):
    """What a graph was made from. Only Z, solved or approximated, has a `mu` and a `rank`."""

    source: Source
    mu: float | None = None
    rank: int | None = None


_SAMPLES = Origin("samples")


@dataclass(frozen=True, eq=False)
class AffinityGraph:
    """A graph in which each of the first `n_nodes` points links to its nearest neighbours."""

    affinity: Affinity
    points: Points
    n_nodes: int
    seed: int
    origin: Origin = _SAMPLES
    _cuts: dict[int, Cut] = field(default_factory=dict)
    _spectra: dict[int, Spectrum] = field(default_factory=dict)

    @cached
    def links(self) -> Graph:
        return neighbour_graph(self.points, self.n_nodes)

    @cached
    def dendrogram(self) -> Paris:
        return Paris.of(self.links, points=self.points[: self.n_nodes])

    def with_links(self, links: Graph) -> Self:
        """Take these links in place of those to the nearest neighbours."""
        vars(self).update(links=links)
        return self

    def cut_by_dendrogram(self) -> "DendrogramCut":
        twin = DendrogramCut(self.affinity, self.points, self.n_nodes, self.seed, self.origin)
        vars(twin).update(links=self.links, dendrogram=self.dendrogram)
        return twin

    def rough_cut(self, k: int) -> Array:
        """A second opinion, and a quick one."""
        return self.dendrogram.cut(k)

    def cut(self, k: int) -> Cut:
        return once(self._cuts, k, lambda: self._cut(k))

    def spectrum(self, k: int) -> Spectrum:
        return once(self._spectra, k, lambda: self._spectrum(k))

    def _spectrum(self, k: int) -> Spectrum:
        return spectrum_for(self.links, k, self.seed, self.dendrogram)

    def _cut(self, k: int) -> Cut:
        spectrum = self.spectrum(k)
        embedding = diffusion_map(spectrum, k)
        starts = [cluster_qr(spectrum, k), self.dendrogram.cut(k)]
        labels = k_means(embedding, [centres_of(embedding, x, k) for x in starts], self.seed)
        return Cut(labels, embedding, spectrum.gap(k))


@dataclass(frozen=True, eq=False, kw_only=True)
class Dense(AffinityGraph):
    """Every pair is linked. The graph is too large to keep, so `make` makes it when needed."""

    make: Callable[[], Graph]

    def gaps(self, counts: Array) -> Array:
        """Return the eigengap after each of the few first counts. Even tiny eigenvalues tell."""
        spectrum = self.spectrum(FEW_CLUSTERS)
        return np.array([spectrum.gap(k, 1e-4) if k <= FEW_CLUSTERS else 0 for k in counts])

    def _spectrum(self, k: int) -> Spectrum:
        return spectrum_for(self.make(), k, self.seed)

    def rough_cut(self, k: int) -> Array:
        return cluster_qr(self.spectrum(k), k)

    def _cut(self, k: int) -> Cut:
        spectrum = self.spectrum(k)
        embedding = unit_rows(spectrum.vectors[:, :k]).astype(np.float32)
        # With many clusters k-means draws no starts of its own, and one is too few.
        cuts = [cluster_qr(spectrum, k), *([self.dendrogram.cut(k)] if k >= MANY_CLUSTERS else [])]
        starts = [centres_of(embedding, labels, k) for labels in cuts]
        return Cut(k_means(embedding, starts, self.seed), embedding, spectrum.gap(k))


class Mixture(AffinityGraph):
    """Its partitions are those of a Gaussian mixture, and owe nothing to its links."""

    def rough_cut(self, k: int) -> Array:
        return self.cut(k).labels

    def _cut(self, k: int) -> Cut:
        points = self.points.rows[: self.n_nodes].astype(float)
        labels = mixture_partition(points, self.dendrogram.cut(k), self.seed)
        # Among few nodes, one Gaussian for them all scores best, and the others stay empty.
        return Cut(labels, one_hot(labels), 0) if labels.max() + 1 == k else self._round_cut(k)

    def _round_cut(self, k: int) -> Cut:
        points = self.points.rows[: self.n_nodes]
        labels = k_means(
            points, [centres_of(points, self.dendrogram.cut(k), k)], self.seed, restarts=10
        )
        return Cut(labels, one_hot(labels), 0)


class RoundMixture(Mixture):
    """K-means."""

    def _cut(self, k: int) -> Cut:
        return self._round_cut(k)


class DendrogramCut(AffinityGraph):
    """It is cut along its dendrogram, which finds tiny clusters and joins pieces by distance."""

    def _cut(self, k: int) -> Cut:
        labels = self.dendrogram.cut(k)
        return Cut(labels, one_hot(labels), float(self.dendrogram.gap(np.array(k))))
