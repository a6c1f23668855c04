"""The stage's entry: score each graph's cut, blend the good ones, and grow levels around it."""

from dataclasses import dataclass

import numpy as np

from solver.base.linalg import Array
from solver.base.partitions import adjusted_rand, shared_information
from solver.base.threads import as_they_come, in_parallel
from solver.choose.blend import Blend
from solver.choose.levels import levels_around
from solver.choose.refinement import relearn
from solver.choose.score import Judge, weights_of
from solver.graph.candidates import Candidate
from solver.graph.nodes import Nodes
from solver.lrr.trace import Observer, Sighting

# The links prefer the cut that was made for them, by up to this much.
_OWN_BIAS = 0.05


@dataclass(frozen=True)
class Level:
    n_clusters: int
    score: float
    chosen: bool


@dataclass(frozen=True)
class Choice:
    """`level_labels` has a row for each landmark, and a column for each of `levels`."""

    blend: Blend
    levels: list[Level]
    level_labels: Array
    stability: float

    @property
    def chosen(self) -> int:
        return next(place for place, level in enumerate(self.levels) if level.chosen)

    @property
    def labels(self) -> Array:
        return self.level_labels[:, self.chosen]


def weigh(graphs: list[Candidate], nodes: Nodes, k: int, observer: Observer) -> Blend:
    def score(graph: Candidate) -> float:
        cut = graph.cut(k)
        return Judge.of(nodes, k).score(cut.labels, graph.links, cut.gap)

    scores = list[float]()
    for each in as_they_come(score, graphs):
        scores.append(each)
        seen = zip(graphs, scores, strict=False)
        observer.on_candidates([Sighting(x.affinity, k, x.mu, x.rank, score) for x, score in seen])
    return Blend(graphs, scores, k, weights_of(scores))


def choose(blend: Blend, nodes: Nodes, *, refine: bool) -> Choice:
    judge, labels = Judge.of(nodes, blend.k), blend.labels
    if refine and 1 < blend.k < len(labels) and not judge.is_flat:
        second = relearn(blend, nodes)
        loss = judge.score(labels, blend.links) - judge.score(second, blend.links)
        labels = second if loss < _OWN_BIAS else labels
    partitions = levels_around(labels, blend.links)
    levels = in_parallel(
        lambda each: Level(int(each.max()) + 1, judge.score(each, blend.links), each is labels),
        partitions,
    )
    return Choice(blend, levels, np.column_stack(partitions), _stability(labels, blend))


def _stability(labels: Array, blend: Blend) -> float:
    """Each graph with a say is cut in two ways. Both agree with the labels only if it is clear."""

    def agreement(rival: Array) -> float:
        """The Rand index dwells on the largest clusters, and information flatters small ones."""
        return (adjusted_rand(labels, rival) + shared_information(labels, rival)) / 2

    total = sum(
        say * (agreement(graph.cut(blend.k).labels) + agreement(graph.rough_cut(blend.k))) / 2
        for graph, say in blend.voices
    )
    return float(np.clip(total, 0, 1))
