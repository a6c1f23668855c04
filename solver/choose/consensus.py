"""One partition from all the graphs, each with a weight that falls off with its own cut's score."""

from dataclasses import dataclass, replace

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.partitions import adjusted_rand, normalized_mutual_information
from solver.graph.cuts import AffinityGraph
from solver.graph.k_means import centres_of, k_means
from solver.graph.neighbours import Graph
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
        return self.leader.spectrum(self.k).values

    @cached
    def links(self) -> Graph:
        return sum(graph.links * np.float32(weight) for graph, weight in self.members)

    @cached
    def embedding(self) -> Array:
        """The graphs' own, side by side. Summing the graphs would blur what only one sees."""
        return np.hstack(
            [graph.cut(self.k).embedding * weight**0.5 for graph, weight in self.members]
        )

    @cached
    def labels(self) -> Array:
        cuts = [graph.cut(self.k).labels for graph, _ in self.members]
        if len(cuts) == 1:
            return cuts[0]
        starts = [centres_of(self.embedding, labels, self.k) for labels in cuts]
        return k_means(self.embedding, starts, self.leader.seed)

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
