"""The stage's entry: score each graph's cut, blend the good ones, and grow levels around it."""

from dataclasses import dataclass

import numpy as np

from ladmap._schema.jobs import CandidateScore
from ladmap._schema.results import Level
from solver.algebra.linalg import Array
from solver.choose.consensus import Consensus
from solver.choose.levels import levels_around, levels_by_ward
from solver.choose.refinement import relearn
from solver.choose.regrouping import regroupings
from solver.choose.score import Scorer, weights_of
from solver.graph.cuts import AffinityGraph
from solver.graph.geometry import geometry_of
from solver.graph.links import CLEAN_LEAK, leak
from solver.graph.nodes import Nodes
from solver.machine.threads import as_they_come, in_parallel
from solver.progress import Observer

# The links prefer the cut that was made for them, by up to this much.
_OWN_BIAS = 0.05


@dataclass(frozen=True)
class Partition:
    """`level_labels` has a row for each landmark, and a column for each of `levels`."""

    consensus: Consensus
    levels: list[Level]
    level_labels: Array
    stability: float

    @property
    def chosen(self) -> int:
        return next(place for place, level in enumerate(self.levels) if level.chosen)

    @property
    def labels(self) -> Array:
        return self.level_labels[:, self.chosen]


def weigh(
    graphs: list[AffinityGraph], nodes: Nodes, k: int, observer: Observer, *, roughly: bool = False
) -> Consensus:
    """To find only the leaders, a dendrogram's cut will do, unless the clusters are flats."""

    def score(graph: AffinityGraph) -> float:
        is_rough = roughly and type(graph) is AffinityGraph and not geometry_of(nodes).is_flat
        cut = (graph.cut_by_dendrogram() if is_rough else graph).cut(k)
        return Scorer.of(nodes, k).score(cut.labels, graph.links, cut.gap)

    scored = list[CandidateScore]()
    for x, found in zip(graphs, as_they_come(score, graphs), strict=True):
        _, mu, rank = x.origin
        scored.append(
            CandidateScore(affinity=x.affinity, n_clusters=k, mu=mu, rank=rank, score=found)
        )
        observer.on_candidates(scored.copy())
    scores = [each.score or 0 for each in scored]
    return Consensus(graphs, scores, k, weights_of(scores))


def choose(consensus: Consensus, nodes: Nodes, *, refine: bool) -> Partition:
    scorer, labels = Scorer.of(nodes, consensus.k), consensus.labels
    # Among many nodes, relearning gains nothing, and a cut that is clean is believed.
    is_final = nodes.are_many and (
        not scorer.geometry.is_flat or leak(consensus.links, labels) < CLEAN_LEAK
    )
    if refine and 1 < consensus.k < len(labels) and consensus.is_spectral and not is_final:
        labels = _refined(consensus, nodes, scorer)
    geometry = geometry_of(nodes)
    by_angle = [x.links for x in consensus.graphs if x.affinity in ("cosine", "root")]
    if geometry.is_discrete:  # The links say little of which islands are alike.
        rows = geometry.plain.points.rows if nodes.are_many else scorer.points
        partitions = levels_by_ward(labels, consensus.links, rows)
    else:
        detail = sum(by_angle) / len(by_angle) if by_angle and not geometry.is_tight else None
        points = (consensus.leader if nodes.are_many else geometry.plain).points
        partitions = levels_around(labels, consensus.links, detail=detail, points=points)

    def level(cut: Array) -> Level:
        score = scorer.score(cut, consensus.links)
        return Level(n_clusters=cut.max() + 1, score=score, chosen=cut is labels)

    levels, stability = in_parallel(level, partitions), consensus.stability_of(labels)
    return Partition(consensus, levels, np.column_stack(partitions), stability)


def _refined(consensus: Consensus, nodes: Nodes, scorer: Scorer) -> Array:
    if scorer.geometry.is_flat:
        others, bias = regroupings(nodes, consensus.k), 0.0
    else:
        others, bias = [relearn(consensus, nodes)], _OWN_BIAS
    scores = [scorer.score(labels, consensus.links) for labels in (consensus.labels, *others)]
    scores[0] -= bias
    return [consensus.labels, *others][np.argmax(scores)]
