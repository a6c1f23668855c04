"""The stage's entry: score each graph's cut, blend the good ones, and grow levels around it."""

from dataclasses import dataclass

import numpy as np

from ladmap._schema.jobs import CandidateScore
from ladmap._schema.results import Level
from solver.algebra.linalg import Array
from solver.algebra.partitions import adjusted_rand, normalized_mutual_information
from solver.choose.consensus import Consensus
from solver.choose.levels import levels_around
from solver.choose.refinement import relearn
from solver.choose.regrouping import regrouped
from solver.choose.score import PartitionScore, weights_of
from solver.graph.candidates import Candidate
from solver.graph.catalogue import is_tight
from solver.graph.nodes import Nodes
from solver.machine.threads import as_they_come, in_parallel
from solver.progress import Observer

# The links prefer the cut that was made for them, by up to this much.
_OWN_BIAS = 0.05


@dataclass(frozen=True)
class Choice:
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


def weigh(graphs: list[Candidate], nodes: Nodes, k: int, observer: Observer) -> Consensus:
    def score(graph: Candidate) -> float:
        cut = graph.cut(k)
        return PartitionScore.of(nodes, k).score(cut.labels, graph.links, cut.gap)

    scored = list[CandidateScore]()
    for x, found in zip(graphs, as_they_come(score, graphs), strict=True):
        _, mu, rank = x.origin
        scored.append(
            CandidateScore(affinity=x.affinity, n_clusters=k, mu=mu, rank=rank, score=found)
        )
        observer.on_candidates(scored.copy())
    scores = [each.score or 0 for each in scored]
    return Consensus(graphs, scores, k, weights_of(scores))


def choose(consensus: Consensus, nodes: Nodes, *, refine: bool) -> Choice:
    scorer, labels = PartitionScore.of(nodes, consensus.k), consensus.labels
    if refine and 1 < consensus.k < len(labels):
        labels = _refined(consensus, nodes, scorer)
    plain = [x.links for x in consensus.graphs if x.affinity in ("cosine", "root")]
    partitions = levels_around(
        labels,
        consensus.links,
        detail=sum(plain) / len(plain) if plain and not is_tight(nodes) else None,
        # Categories cut a graph into many islands, and its links say little of which are alike.
        points=scorer.points if scorer.is_round else None,
    )
    levels = in_parallel(
        lambda each: Level(
            n_clusters=each.max() + 1,
            score=scorer.score(each, consensus.links),
            chosen=each is labels,
        ),
        partitions,
    )
    return Choice(consensus, levels, np.column_stack(partitions), stability_of(labels, consensus))


def _refined(consensus: Consensus, nodes: Nodes, scorer: PartitionScore) -> Array:
    labels = consensus.labels
    if scorer.is_flat:
        second = regrouped(nodes, consensus.k)
        return second if second is not None and scorer.fit(second) > scorer.fit(labels) else labels
    second = relearn(consensus, nodes)
    loss = scorer.score(labels, consensus.links) - scorer.score(second, consensus.links)
    return second if loss < _OWN_BIAS else labels


def stability_of(labels: Array, consensus: Consensus) -> float:
    """Each graph with any weight is cut in two ways. Both agree only with labels that are clear."""

    def agreement(rival: Array) -> float:
        """The Rand index dwells on the largest clusters, and information flatters small ones."""
        return (adjusted_rand(labels, rival) + normalized_mutual_information(labels, rival)) / 2

    total = sum(
        weight
        * (agreement(graph.cut(consensus.k).labels) + agreement(graph.rough_cut(consensus.k)))
        / 2
        for graph, weight in consensus.members
    )
    return float(np.clip(total, 0, 1))
