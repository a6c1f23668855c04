"""One partition from all the graphs, each with a weight that falls off with its own cut's score."""

from dataclasses import dataclass, replace

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.partitions import adjusted_rand, normalized_mutual_information
from solver.graph.coarsening import polished
from solver.graph.cuts import MOST_SPECTRAL, AffinityGraph, Cut
from solver.graph.k_means import centres_of, k_means
from solver.graph.neighbours import Graph
from solver.graph.paris import Paris
from solver.machine.threads import cached


@dataclass(frozen=True)
class Consensus:
    """`scores` has that of each graph's own cut into k clusters."""

    graphs: list[AffinityGraph]
    scores: list[float]
    k: int
    weights: Array

    @property
    def scored(self) -> list[tuple[AffinityGraph, float]]:
        return list(zip(self.graphs, self.scores, strict=True))

    def of_leader(self) -> "Consensus":
        return replace(self, weights=np.array([float(x is self.leader) for x in self.graphs]))

    @cached
    def members(self) -> list[tuple[AffinityGraph, float]]:
        """The graphs that have any weight, each with its weight."""
        return [pair for pair in zip(self.graphs, self.weights.tolist(), strict=True) if pair[1]]

    @property
    def leader(self) -> AffinityGraph:
        return self.graphs[int(np.round(self.scores, 6).argmax())]

    @property
    def eigenvalues(self) -> Array:
        return self.leader.spectrum(self.k).values if self.is_spectral else np.zeros(0)

    @property
    def is_spectral(self) -> bool:
        """Whether the graphs have embeddings, which large ones with very many clusters do not."""
        return self.k <= MOST_SPECTRAL or not self.leader.is_large

    @cached
    def pieces(self) -> Array | None:
        """The row of `embedding` for each node of large graphs. No piece crosses a graph's cut."""
        if not self.leader.is_large:
            return None
        pieces = self.leader.coarse(self.k)[0].astype(np.int64)
        if type(self.leader) is not AffinityGraph:
            pieces = pieces * self.k + self.leader.cut(self.k).labels
        return np.unique(pieces, return_inverse=True)[1]

    @cached
    def links(self) -> Graph:
        return sum(graph.links * np.float32(weight) for graph, weight in self.members)

    @cached
    def embedding(self) -> Array:
        """The graphs' own, side by side. Summing the graphs would blur what only one sees."""
        cuts = [(graph.cut(self.k), weight) for graph, weight in self.members]
        return np.hstack([cut.embedding_of(self.pieces) * weight**0.5 for cut, weight in cuts])

    @cached
    def labels(self) -> Array:
        cuts = [graph.cut(self.k).labels for graph, _ in self.members]
        if len(cuts) == 1:
            return cuts[0]
        if not self.is_spectral:
            return polished(self.links, Paris.of(self.links, points=self.leader.points).cut(self.k))
        return self.cut(self.embedding, cuts)

    def cut(self, embedding: Array, starts: list[Array]) -> Array:
        """Return the nodes' clusters in an embedding like its own, by k-means from those labels."""
        if (pieces := self.pieces) is None:
            centres = [centres_of(embedding, labels, self.k) for labels in starts]
            return k_means(embedding, centres, self.leader.seed)
        shares = (Cut(pieces, embedding, 0, pieces).embedding_of(labels) for labels in starts)
        return polished(self.links, k_means(embedding, [*shares], self.leader.seed)[pieces])

    def stability_of(self, labels: Array) -> float:
        """Each member is cut in two ways. Both agree only with labels that are clear."""

        def agreement(cut: Array) -> float:
            """The Rand index dwells on large clusters, and information flatters small ones."""
            return (adjusted_rand(labels, cut) + normalized_mutual_information(labels, cut)) / 2

        total = sum(
            weight * (agreement(graph.cut(self.k).labels) + agreement(graph.rough_cut(self.k))) / 2
            for graph, weight in self.members
        )
        return float(np.clip(total, 0, 1))
