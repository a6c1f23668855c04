"""How many clusters there are: where the graphs' dendrograms are clean, agree, and leave a gap."""

import numpy as np

from ladmap._schema.results import CountCandidate
from solver.algebra.linalg import Array
from solver.algebra.partitions import adjusted_rand
from solver.choose.regrouping import clear_count
from solver.choose.score import PartitionScore, weights_of
from solver.choose.structure import any_is_real, has_structure
from solver.graph.candidates import FEW_CLUSTERS, Candidate, Dense, Mixture
from solver.graph.catalogue import all_graphs, is_flat, is_tight
from solver.graph.nodes import Nodes
from solver.machine.threads import in_parallel

_MOST_CLUSTERS, _FEWEST_MEMBERS = 300, 3
_COUNTS = np.round(2 * 1.1 ** np.arange(54))
# Modularity prefers the finest cuts, and agreement and gaps the coarsest.
_AGREEMENT_WEIGHT, _GAP_WEIGHT = 0.8, 0.3
# Along a curve, or among near copies, all graphs agree on ever finer cuts.
_PARSIMONY = 0.05
# A dendrogram's cut is rougher than a spectral one, so its scores are weighed on a wider scale.
_ROUGH = 0.05
_FEW_DIMENSIONS, _FIT_WEIGHT = 6, 3
# No real set has a gap so wide in two dendrograms, beyond the count at which they agree best.
_CLEAR_GAP = 1.0
_RUNNERS_UP = 3


def count_clusters(nodes: Nodes) -> list[CountCandidate]:
    """The answer and its runners-up. There are none if the samples are too few to count by."""
    n = nodes.n_landmarks
    is_repeated = nodes.samples.shape[0] >= _FEWEST_MEMBERS * n and n < nodes.limit
    if is_repeated and (n < FEW_CLUSTERS or (nodes.basis.span >= n and not has_structure(nodes))):
        return [
            CountCandidate(n_clusters=n, gap_ratio=1)
        ]  # The copies are all that there is to group.
    if n < 2 * _FEWEST_MEMBERS:
        return []
    graphs = all_graphs(nodes, None)
    linked = [each for each in graphs if not isinstance(each, Dense | Mixture)]
    counts = np.arange(2, min(_MOST_CLUSTERS, n // _FEWEST_MEMBERS) + 1)
    gaps = np.transpose(in_parallel(lambda each: each.dendrogram.gap(counts), linked))
    subspaces = clear_count(nodes)
    tried = np.isin(counts, np.r_[_COUNTS, counts[gaps.argmax(axis=0)], subspaces])
    counts, gaps = counts[tried], gaps[tried]
    has_few_dimensions = nodes.basis.span <= _FEW_DIMENSIONS
    # A small group adds little to any average, so the finest clear gap wins. Clumps leave gaps too.
    width = _CLEAR_GAP * (2 if is_tight(nodes) or has_few_dimensions else 1)
    clear = np.flatnonzero((gaps > width).sum(axis=1) > 1)
    if is_flat(nodes) or has_few_dimensions:
        # Such graphs are all alike, so they agree on cuts that mean nothing.
        evidence = gaps.mean(axis=1) + _steep_gaps(graphs, counts) - np.log(counts)
        evidence += _FIT_WEIGHT * _best_fits(nodes, graphs, counts) if has_few_dimensions else 0
    elif nodes.form.kind == "counts":  # Types of cell nest, and all graphs agree on the lineages.
        evidence = _agreement(linked, counts, gaps, 0)
    else:
        evidence = _agreement(linked, counts, gaps, _AGREEMENT_WEIGHT) - _PARSIMONY * np.log(counts)
    # Where several counts are about as good, their median is steadier than their best.
    best = max([np.searchsorted(np.cumsum(weights_of(evidence, _ROUGH)), 0.5), *clear])
    if counts[best] < subspaces:
        best = np.searchsorted(counts, subspaces)
    if not (
        has_structure(nodes) or any_is_real(nodes, (x.dendrogram.cut(counts[best]) for x in linked))
    ):
        return [CountCandidate(n_clusters=1, gap_ratio=1)]
    order = list(dict.fromkeys([best, *np.argsort(-evidence, kind="stable")]))[: 1 + _RUNNERS_UP]
    return [CountCandidate(n_clusters=counts[i], gap_ratio=np.exp(gaps[i].mean())) for i in order]


def _agreement(graphs: list[Candidate], counts: Array, gaps: Array, weight: float) -> Array:
    """A cut need agree with only one other graph's, as most graphs may be blind to the clusters."""
    modularities = np.transpose([each.dendrogram.modularity(counts) for each in graphs])

    def at(k: int, modularity: Array, gap: Array) -> float:
        cuts, weights = [x.dendrogram.cut(k) for x in graphs], weights_of(modularity, _ROUGH)
        agreement = [
            max(adjusted_rand(cut, other) for other in cuts if other is not cut) if weight else 0
            for cut, weight in zip(cuts, weights, strict=True)
        ]
        return weights @ (modularity + weight * np.array(agreement) + _GAP_WEIGHT * gap)

    return np.array([*map(at, counts, modularities, gaps)])


def _steep_gaps(graphs: list[Candidate], counts: Array) -> Array:
    """Between flats, a steep graph's links all but vanish, so even tiny eigenvalues tell."""
    spectra = in_parallel(
        lambda each: each.spectrum(FEW_CLUSTERS), [x for x in graphs if isinstance(x, Dense)]
    )
    gaps = [[x.gap(k, 1e-4) if k <= FEW_CLUSTERS else 0 for k in counts] for x in spectra]
    return np.sum(gaps, axis=0) / max(1, len(gaps))


def _best_fits(nodes: Nodes, graphs: list[Candidate], counts: Array) -> Array:
    scorer = PartitionScore.of(nodes, FEW_CLUSTERS // 2)
    graphs, few = [x for x in graphs if not isinstance(x, Dense)], counts[counts <= FEW_CLUSTERS]
    fits = in_parallel(lambda k: max(scorer.fit(each.rough_cut(k)) for each in graphs), few)
    return np.pad(fits, (0, len(counts) - len(few)), "edge")  # Finer pieces fit any curve better.
