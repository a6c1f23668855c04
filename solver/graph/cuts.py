"""One way to link the samples, and the ways to cut it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ladmap._schema.options import Affinity
from ladmap._schema.results import Source
from solver.algebra.linalg import Array, unit_rows
from solver.graph.coarsening import contracted, membership, polished
from solver.graph.index import Index, neighbour_graph
from solver.graph.k_means import MANY_CLUSTERS, centres_of, k_means
from solver.graph.mixture import mixture_partition
from solver.graph.neighbours import Graph, Points, search
from solver.graph.paris import Paris
from solver.graph.spectral import (
    Spectrum,
    cluster_qr,
    diffusion_map,
    spectrum_for,
)
from solver.machine.memory import MAX_EXACT_SAMPLES
from solver.machine.threads import cached, once

# Graphs with no dendrogram are slow to cut at every count, and so are counted only up to here.
FEW_CLUSTERS = 10
# A large graph's spectrum is that of so many of its pieces.
_PIECES, _PIECES_PER_CLUSTER = 1000, 16
# Beyond so many clusters of a large graph, even that is too slow, and its dendrogram is cut.
MOST_SPECTRAL = 200


@dataclass(frozen=True)
class Cut:
    """`labels` are the k-means clusters of `embedding`, whose rows have length 1.

    `gap` is the logarithm of how much harder the graph would be to cut once more. If there are
    `pieces`, they give each node's row of the embedding.
    """

    labels: Array
    embedding: Array
    gap: float
    pieces: Array | None = None

    @classmethod
    def given(cls, labels: Array, gap: float = 0) -> Self:
        return cls(labels, np.eye(labels.max() + 1, dtype=np.float32), gap, labels)

    def embedding_of(self, pieces: Array | None) -> Array:
        """Return the mean row of each of those pieces, or else the row of each node."""
        if self.pieces is None:
            return self.embedding
        if pieces is None:
            return self.embedding[self.pieces]
        shared = membership(pieces).T @ membership(self.pieces, len(self.embedding))
        return shared @ self.embedding / np.bincount(pieces).astype(np.float32)[:, None]


class Origin(NamedTuple):
    """What a graph was made from. Only Z, solved or approximated, has a `mu` and a `rank`."""

    source: Source
    mu: float | None = None
    rank: int | None = None


_SAMPLES = Origin("samples")


@dataclass(frozen=True, eq=False)
class AffinityGraph:
    """A graph in which each point links to its nearest neighbours."""

    affinity: Affinity
    points: Points
    seed: int
    origin: Origin = _SAMPLES
    _cuts: dict[int, Cut] = field(default_factory=dict)
    _spectra: dict[int, Spectrum] = field(default_factory=dict)
    _coarse: dict[int, tuple[Array, "AffinityGraph"]] = field(default_factory=dict)

    @property
    def is_large(self) -> bool:
        return len(self.points) > MAX_EXACT_SAMPLES

    @cached
    def index(self) -> Index:
        return Index.of(self.points)

    @cached
    def links(self) -> Graph:
        return neighbour_graph(self.index)

    @cached
    def dendrogram(self) -> Paris:
        return Paris.of(self.links, points=self.points)

    def with_links(self, links: Graph, dendrogram: Paris | None = None) -> Self:
        """Take these links in place of those to the nearest neighbours."""
        vars(self).update({"links": links} | ({"dendrogram": dendrogram} if dendrogram else {}))
        return self

    def cut_by_dendrogram(self) -> "DendrogramCut":
        twin = DendrogramCut(self.affinity, self.points, self.seed, self.origin)
        vars(twin)["index"] = self.index
        return twin.with_links(self.links, self.dendrogram)

    def rough_cut(self, k: int) -> Array:
        """A second opinion, and a quick one."""
        return self.dendrogram.cut(k)

    def cut(self, k: int) -> Cut:
        return once(self._cuts, k, lambda: self._cut(k))

    def spectrum(self, k: int) -> Spectrum:
        """Return that of the graph, or of its pieces if it is large."""
        graph = self.coarse(k)[1] if self.is_large else self
        return once(graph._spectra, k, lambda: graph._spectrum(k))

    def coarse(self, k: int) -> tuple[Array, "AffinityGraph"]:
        """Return the piece of each node of a large graph, and the small graph among the pieces."""
        count = min(max(_PIECES, _PIECES_PER_CLUSTER * k), MAX_EXACT_SAMPLES)
        return once(self._coarse, count, lambda: self._coarsened(count))

    def _coarsened(self, count: int) -> tuple[Array, "AffinityGraph"]:
        pieces = self.dendrogram.cut(count)
        small = AffinityGraph(self.affinity, self.points[:count], self.seed)
        return pieces, small.with_links(
            contracted(self.links, pieces), self.dendrogram.above(count)
        )

    def _spectrum(self, k: int) -> Spectrum:
        return spectrum_for(self.links, k, self.seed, self.dendrogram)

    def _cut(self, k: int) -> Cut:
        if not self.is_large:
            return self._spectral_cut(k)
        if k > MOST_SPECTRAL:
            return self.cut_by_dendrogram().cut(k)
        pieces, small = self.coarse(k)
        cut = small.cut(k)
        return Cut(polished(self.links, cut.labels[pieces]), cut.embedding, cut.gap, pieces)

    def _spectral_cut(self, k: int) -> Cut:
        spectrum = self.spectrum(k)
        embedding = diffusion_map(spectrum, k)
        starts = [cluster_qr(spectrum, k), self.dendrogram.cut(k)]
        labels = k_means(embedding, [centres_of(embedding, x, k) for x in starts], self.seed)
        return Cut(labels, embedding, spectrum.gap(k))


@dataclass(frozen=True, eq=False, kw_only=True)
class Dense(AffinityGraph):
    """Every pair is linked. The graph is too large to keep, so `make` makes it when needed.

    A large one links only some of the points, and each of the others goes with its nearest.
    """

    make: Callable[[Points], Graph]

    def gaps(self, counts: Array) -> Array:
        """Return the eigengap after each of the few first counts. Even tiny eigenvalues tell."""
        spectrum = self.spectrum(FEW_CLUSTERS)
        return np.array([spectrum.gap(k, 1e-4) if k <= FEW_CLUSTERS else 0 for k in counts])

    def rough_cut(self, k: int) -> Array:
        labels = cluster_qr(self.spectrum(k), k)
        return labels[self.coarse(k)[0]] if self.is_large else labels

    def _coarsened(self, count: int) -> tuple[Array, AffinityGraph]:
        some = self.points[np.linspace(0, len(self.points), 3 * _PIECES, False, dtype=int)]
        pieces = search(self.points, some.rows, 1)[0][:, 0]
        return pieces, Dense(self.affinity, some, self.seed, make=self.make)

    def _spectrum(self, k: int) -> Spectrum:
        return spectrum_for(self.make(self.points), k, self.seed)

    def _spectral_cut(self, k: int) -> Cut:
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
        if self.is_large and k > MOST_SPECTRAL:
            return self._round_cut(k)
        points = self.points.rows.astype(float)
        labels = mixture_partition(points, self.dendrogram.cut(k), self.seed)
        # Among few nodes, one Gaussian for them all scores best, and the others stay empty.
        return Cut.given(labels) if labels.max() + 1 == k else self._round_cut(k)

    def _round_cut(self, k: int) -> Cut:
        points = self.points.rows
        start = centres_of(points, self.dendrogram.cut(k), k)
        return Cut.given(k_means(points, [start], self.seed, restarts=10))


class RoundMixture(Mixture):
    """K-means."""

    def _cut(self, k: int) -> Cut:
        return self._round_cut(k)


class DendrogramCut(AffinityGraph):
    """It is cut along its dendrogram, which finds tiny clusters and joins pieces by distance."""

    def _cut(self, k: int) -> Cut:
        labels = self.dendrogram.cut(k)
        labels = polished(self.links, labels) if self.is_large else labels
        return Cut.given(labels, float(self.dendrogram.gap(np.array(k))))
