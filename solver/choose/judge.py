"""From solves to labels for the landmarks: which graph to cut, and how to refine the cut."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from solver.base.linalg import Array
from solver.base.options import Affinity, Options
from solver.base.partitions import groups
from solver.choose.counting import CountCandidate, eigenvalues_needed, rank_counts
from solver.choose.likelihood import Mixture
from solver.choose.outliers import is_inlier, outlier_scores
from solver.graph.affinity import Graph, GraphSamples, build_graph
from solver.graph.spectral import Spectrum, laplacian_spectrum, normalised_cut, partition
from solver.lrr.solution import LrrSolution
from solver.prepare.samples import Samples
from solver.prepare.scaling import directions

# A refinement may cut this much more of the graph, unless the subspaces are tight. Moving single
# samples gets a little slack on top; a merge, which can ruin whole clusters, gets none.
_CUT_FACTOR, _REASSIGN_SLACK = 1.15, 0.01
# Smaller clusters say too little of their covariance to be merged by it.
_MERGE_CLUSTER_SIZE = 30
# A cut's cost is raised by this many percent for each percent of the graph that it cuts.
_CUT_WEIGHT = 2.0
# Costs closer than this differ by rounding, and the earlier candidate stays.
_COST_TIE = 1e-6


@dataclass(frozen=True)
class Cut:
    solution: LrrSolution
    affinity: Affinity
    graph: Graph
    spectrum: Spectrum
    labels: Array
    cost: float


def _cheapest(cuts: Iterable[Cut], cut_weight: float = 0.0) -> Cut:
    best, lowest = None, np.inf
    for cut in cuts:
        price = cut.cost * (1 + (cut_weight and cut_weight * normalised_cut(cut.graph, cut.labels)))
        if best is None or price < lowest - _COST_TIE:
            best, lowest = cut, price
    assert best is not None
    return best


def count_clusters(
    solutions: Iterable[LrrSolution], chosen: GraphSamples, options: Options
) -> list[CountCandidate]:
    affinities: list[Affinity] = (
        ["knn", "power"] if options.affinity == "auto" else [options.affinity]
    )
    needed = eigenvalues_needed(len(chosen.landmarks))
    spectra = []
    for solution in solutions:
        for affinity in affinities if solution.rank else []:
            graph = build_graph(solution, chosen, affinity)
            if affinity != "knn":  # An outlier's link to itself would make it count as a cluster.
                np.fill_diagonal(graph, 0)
            spectra.append((solution.rank, laplacian_spectrum(graph, needed, options.seed).values))
    return rank_counts(spectra) if any(rank > 1 for rank, _ in spectra) else []


class Judge:
    """Cuts the graphs of solves on the same samples, and keeps the cut that fits the data best."""

    def __init__(self, samples: Samples, chosen: GraphSamples, n_clusters: int, seed: int) -> None:
        basis, landmarks = samples.quick_basis, chosen.landmarks
        self.n_clusters = min(n_clusters, len(landmarks))
        self.mixture = Mixture(directions(basis.B[landmarks] * basis.S), self.n_clusters)
        self._chosen, self._seed = chosen, seed
        self._n_pieces = min(len(landmarks), n_clusters + max(2, round(0.3 * n_clusters)))

    def cut(self, solution: LrrSolution, affinity: Affinity) -> Cut:
        graph = build_graph(solution, self._chosen, affinity)
        spectrum = laplacian_spectrum(graph, self._n_pieces, self._seed)
        labels = partition(spectrum, self.n_clusters, self._seed)
        return Cut(solution, affinity, graph, spectrum, labels, self.mixture.cost(labels))

    def best(self, solutions: list[LrrSolution], options: Options) -> Cut:
        if options.affinity in ("power", "abs"):
            return _cheapest(self._cuts(solutions, options.affinity))
        sparse = list(self._cuts(solutions, "knn"))
        likeliest = _cheapest(sparse)
        # Loose clusters can fool the likelihood: it favours `power` on curved ones, and likes to
        # gather every noisy sample in one. The share of the graph that is cut tells on both.
        if not self.mixture.is_tight(likeliest.labels):
            return _cheapest(sparse, _CUT_WEIGHT)
        dense = self._cuts(solutions if options.affinity == "auto" else [], "power")
        return _cheapest(chain([likeliest], dense))

    def _cuts(self, solutions: list[LrrSolution], affinity: Affinity) -> Iterator[Cut]:
        return (self.cut(solution, affinity) for solution in reversed(solutions))

    def is_tight_but_for_outliers(self, labels: Array) -> bool:
        points, noise = self.mixture.points, self.mixture.noise
        kept = [rows[is_inlier(outlier_scores(points[rows], noise))] for rows in groups(labels)]
        return self.mixture.is_tight(labels) or self.mixture.are_tight(kept)

    def refine(self, cut: Cut) -> Array:
        """Try cutting finer and merging back, then reassigning. Keep what the graph can accept."""
        labels, mixture = cut.labels, self.mixture
        if self.n_clusters in (1, len(labels)):
            return labels
        tight = self.is_tight_but_for_outliers(labels)
        limit = np.inf if tight else _CUT_FACTOR * normalised_cut(cut.graph, labels)

        def better(proposal: Array, slack: float = 0.0) -> bool:
            return (
                len(np.unique(proposal)) == self.n_clusters
                and mixture.cost(proposal) < mixture.cost(labels) - _COST_TIE
                and normalised_cut(cut.graph, proposal) <= limit + slack
            )

        if len(labels) >= _MERGE_CLUSTER_SIZE * self.n_clusters:
            pieces = partition(cut.spectrum, self._n_pieces, self._seed, restarts=0)
            if better(merged := mixture.merge(pieces, self.n_clusters)):
                labels = merged
        reassigned = mixture.reassign(labels)
        return reassigned if better(reassigned, _REASSIGN_SLACK) else labels
