"""How many clusters there are: the count at which the graphs' dendrograms score best."""

from dataclasses import dataclass

import numpy as np

from ladmap._schema.results import CountCandidate
from solver.algebra.linalg import Array
from solver.algebra.partitions import adjusted_rand
from solver.choose.levels import FEWEST_MEMBERS, are_apart
from solver.choose.regrouping import count_of_subspaces
from solver.choose.score import (
    CLEAR_GAP,
    COUNTS_BY_FIT,
    COUNTS_BY_LINKS,
    COUNTS_OF_CELLS,
    Scorer,
    Terms,
    weights_of,
)
from solver.choose.structure import any_is_real, has_structure
from solver.graph.catalogue import all_graphs, unsolved_on_all_nodes
from solver.graph.cuts import FEW_CLUSTERS, AffinityGraph, Dense, Mixture
from solver.graph.geometry import Geometry, geometry_of
from solver.graph.nodes import Nodes
from solver.graph.paris import Paris
from solver.graph.without_z import graph_in_embedding
from solver.machine.threads import in_parallel

_MOST_CLUSTERS, _STEP, _RUNNERS_UP = 300, 1.1, 3
# Many nodes are first counted on a part. Among them all, there may be more and smaller clusters.
_COUNTED, _MOST_AMONG_MANY, _FEWEST_OF_MANY, _USEFUL = 3000, 2000, 20, 0.9
# A dendrogram's cut is rougher than a spectral one, so its scores are weighed on a wider scale.
_ROUGH = 0.05
# The labels of a recording must last at least so well.
_STEADY = 0.5
# A count is settled if it leads by what a gap of this width would add to its score.
_SETTLING_GAP = 0.4


@dataclass(frozen=True)
class Count:
    """The answer and its runners-up. It `is_settled` if no very different count comes close."""

    candidates: list[CountCandidate]
    is_settled: bool = True

    @classmethod
    def of(cls, n_clusters: int) -> "Count":
        return cls([CountCandidate(n_clusters=n_clusters, gap_ratio=1)])

    @property
    def n_clusters(self) -> int:
        return self.candidates[0].n_clusters


def count_clusters(nodes: Nodes, least: int = 1, most: int | None = None) -> Count | None:
    """Count from `least` to `most`. Return None if the samples are too few to count by."""
    count = _count_on(part := nodes.part(max(_COUNTED, 2 * FEWEST_MEMBERS * least)), least, most)
    if part is nodes or count is None or least == most or nodes.form.recording:
        return count
    finer = _finer_count(nodes, count.n_clusters, most or max(_MOST_AMONG_MANY, 2 * least))
    return Count([finer, *count.candidates[:_RUNNERS_UP]]) if finer else count


def _finer_count(nodes: Nodes, k: int, most: int) -> CountCandidate | None:
    """Return the finest count beyond doubt among all the nodes, if it is above a part's k."""
    part, counts = (
        nodes.part(_COUNTED),
        np.arange(k + 1, min(most, nodes.size // _FEWEST_OF_MANY) + 1),
    )
    if geometry_of(part).is_clumped or not len(counts):
        return None
    linked = [x for x in all_graphs(part, None) if type(x) is AffinityGraph]
    best = max(linked, key=lambda x: x.dendrogram.modularity(np.array(max(2, k))))
    graphs = {unsolved_on_all_nodes(best, nodes), graph_in_embedding(nodes, "root")}
    found = [CountCandidate(n_clusters=k, gap_ratio=1)]
    for dendrogram in in_parallel(lambda each: each.dendrogram, graphs):
        gaps = dendrogram.broad_gap(counts)
        # A few islands beside one mass leave a gap too, but hardly any modularity.
        is_useful = dendrogram.modularity(counts) > _USEFUL * best.dendrogram.modularity(
            np.array(k)
        )
        if len(clear := np.flatnonzero((gaps > CLEAR_GAP) & is_useful)):
            near = counts[~are_apart(counts, counts[clear[-1]])]
            count = near[dendrogram.gap(near).argmax()]
            found.append(CountCandidate(n_clusters=count, gap_ratio=np.exp(gaps[count - k - 1])))
    finest = max(found, key=lambda each: (each.n_clusters, each.gap_ratio))
    return finest if finest.n_clusters > k else None


def _count_on(nodes: Nodes, least: int, most: int | None) -> Count | None:
    n = nodes.size
    if _are_only_copies(nodes):
        return Count.of(max(least, min(n, most or n)))
    if least == most:
        return Count.of(least)
    highest = min(most or max(_MOST_CLUSTERS, 2 * least), n // FEWEST_MEMBERS)
    if not len(counts := np.arange(max(2, least), highest + 1)):
        return None
    geometry, graphs = geometry_of(nodes), all_graphs(nodes, None)
    if nodes.form.recording:
        return _count_of_rhythms(nodes, graphs, counts, least)
    linked = [each for each in graphs if not isinstance(each, Dense | Mixture)]
    gaps = np.transpose(in_parallel(lambda each: each.dendrogram.gap(counts), linked))
    n_subspaces = count_of_subspaces(nodes)
    grid = np.round(counts[0] * _STEP ** np.arange(np.log(highest) / np.log(_STEP)))
    tried = np.isin(counts, np.r_[grid, counts[gaps.argmax(axis=0)], n_subspaces])
    counts, gaps = counts[tried], gaps[tried]
    if geometry.is_flat or geometry.is_discrete or geometry.has_few_dimensions:
        terms, weights = _terms_of_fit(nodes, graphs, counts, gaps), COUNTS_BY_FIT
    else:
        terms = _terms_of_links(linked, counts, gaps)
        weights = COUNTS_OF_CELLS if nodes.form.kind == "counts" else COUNTS_BY_LINKS
    scores = terms.score(weights)
    # A small group adds little to any score, so the finest count that is beyond doubt wins.
    is_clear = _are_clear(gaps, geometry) | (counts == n_subspaces)
    # Where several counts are about as good, their median is steadier than their best.
    median = np.searchsorted(np.cumsum(weights_of(scores, _ROUGH)), 0.5)
    best = max([median, *np.flatnonzero(is_clear)])
    cuts = (each.dendrogram.cut(counts[best]) for each in linked)
    if least == 1 and not (has_structure(nodes) or any_is_real(nodes, cuts)):
        return Count.of(1)
    is_close = scores > scores[best] - _SETTLING_GAP * weights.gap
    are_rivals = are_apart(counts, counts[best]) & is_close & (is_clear >= is_clear[best])
    order = [*dict.fromkeys([best, *np.argsort(-scores, kind="stable")])][: 1 + _RUNNERS_UP]
    found = [CountCandidate(n_clusters=counts[i], gap_ratio=np.exp(gaps[i].mean())) for i in order]
    return Count(found, is_settled=not are_rivals.any())


def _count_of_rhythms(
    nodes: Nodes, graphs: list[AffinityGraph], counts: Array, least: int
) -> Count:
    """Take the widest gap of any rank. One rhythm alone has no cut whose labels last."""
    dense = [each for each in graphs if isinstance(each, Dense)]
    gaps = np.array(in_parallel(lambda each: each.gaps(counts), dense))
    widest = gaps.max(axis=0)
    order = np.argsort(-widest, kind="stable")[: 1 + _RUNNERS_UP]
    k, best = int(counts[order[0]]), dense[gaps[:, order[0]].argmax()]
    if least == 1 and Scorer.of(nodes, k).steadiness(best.rough_cut(k)) < _STEADY:
        return Count.of(1)
    found = [CountCandidate(n_clusters=counts[i], gap_ratio=np.exp(widest[i])) for i in order]
    return Count(found, is_settled=bool((widest > widest.max() - _SETTLING_GAP).sum() == 1))


def _are_only_copies(nodes: Nodes) -> bool:
    """Return whether a few samples that are repeated are all that there is to group."""
    n = nodes.size
    if nodes.samples.shape[0] < FEWEST_MEMBERS * n or n >= nodes.limit:
        return False
    return n < FEW_CLUSTERS or (nodes.basis.span >= n and not has_structure(nodes))


def _are_clear(gaps: Array, geometry: Geometry) -> Array:
    """Clumps leave gaps too, and the islands of categories leave any."""
    width = CLEAR_GAP * (2 if geometry.is_tight or geometry.has_few_dimensions else 1)
    return ((gaps > width).sum(axis=1) > 1) & (not geometry.is_discrete)


def _terms_of_links(graphs: list[AffinityGraph], counts: Array, gaps: Array) -> Terms:
    """A cut need agree with only one other graph's, as most graphs may be blind to the clusters."""
    modularities = np.transpose([each.dendrogram.modularity(counts) for each in graphs])
    weights = np.array([weights_of(each, _ROUGH) for each in modularities])
    agreements = np.zeros_like(weights)
    for row, k in enumerate(counts):
        cuts = [each.dendrogram.cut(k) for each in graphs]
        for own in np.flatnonzero(weights[row]):
            others = cuts[:own] + cuts[own + 1 :]
            agreements[row, own] = max(adjusted_rand(cuts[own], other) for other in others)
    modularity, gap, agreement = (
        (weights * x).sum(axis=1) for x in (modularities, gaps, agreements)
    )
    return Terms(modularity=modularity, gap=gap, agreement=agreement, fineness=np.log(counts))


def _terms_of_fit(nodes: Nodes, graphs: list[AffinityGraph], counts: Array, gaps: Array) -> Terms:
    """Between flats the gaps are enough, as a steep graph's links all but vanish there."""
    scorer, gap = Scorer.of(nodes, FEW_CLUSTERS // 2), gaps.mean(axis=1)
    geometry, plain = scorer.geometry, scorer.geometry.plain
    if steep := [each for each in graphs if isinstance(each, Dense)]:
        gap += np.mean(in_parallel(lambda each: each.gaps(counts), steep), axis=0)
    separation = np.array([scorer.separation(plain.rough_cut(k)) for k in counts])
    if not (geometry.has_few_dimensions or geometry.is_discrete):
        return Terms(separation=separation, gap=gap, fineness=np.log(counts))
    # Finer pieces fit any curve better, so the fit counts only among the first few counts.
    few = counts[counts < counts[0] + FEW_CLUSTERS - 1]
    fitted = [plain, *(each for each in graphs if isinstance(each, Mixture))]
    fits = in_parallel(lambda k: max(scorer.fit(each.rough_cut(k)) for each in fitted), few)
    pieces = plain.rough_cut(min(4 * few[-1], nodes.size))
    gap[: len(few)] += Paris.by_ward(scorer.points, pieces).gap(few)
    fit = np.pad(fits, (0, len(counts) - len(few)), "edge")
    return Terms(fit=fit, separation=separation, gap=gap, fineness=np.log(counts))
