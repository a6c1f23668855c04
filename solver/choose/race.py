"""Choosing among descriptions of the samples: the one whose clusters score best wins.

Each gets only as far as the consensus of its graphs without a solve. The winner keeps those.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ladmap._schema.options import Features, Options
from ladmap._schema.results import FeaturesTried
from solver.algebra.linalg import Array
from solver.algebra.partitions import matching, narrowed, overlaps
from solver.choose.consensus import Consensus
from solver.choose.score import CLEAR_GAP, COUNTS_BY_LINKS, Terms
from solver.graph.links import modularity
from solver.graph.nodes import Nodes
from solver.graph.transfer import labels_of_all_rows

# Known labels overturn the choice once they favour another by so many standard errors.
_CONVINCING = 2
# Made features fail plainly or not at all, so they win a close call. Where an encoder knows the
# samples, it is seldom the worse.
_HEAD_STARTS: dict[Features, float] = {"raw": 0, "wavelets": 0.1, "filters": 0.1, "encoder": 0.25}


class _Trial(NamedTuple):
    score: float
    stability: float
    labels: Array


@dataclass(frozen=True)
class Race:
    """`labels` has a row of all the samples' labels for each of the `features`.

    A fit keeps the race with the options that were `asked`, so that later labels can overturn it.
    """

    features: list[Features]
    scores: Array
    stabilities: Array
    labels: Array
    asked: Options

    @classmethod
    def of(
        cls, firsts: Mapping[Features, tuple[Nodes, Consensus] | None], n: int, asked: Options
    ) -> Self:
        """A description with a single cluster shows nothing, and gets a score of 0."""
        nothing = _Trial(0, 0, np.zeros(n, np.int8))
        trials = [_trial(*first) if first else nothing for first in firsts.values()]
        scores, stabilities, labels = map(np.array, zip(*trials, strict=True))
        scores = scores + [_HEAD_STARTS[name] if first else 0 for name, first in firsts.items()]
        return cls([*firsts], scores, stabilities, narrowed(labels), asked)

    def winner(self, known: Mapping[int, str]) -> Features:
        """The raw numbers win a tie."""
        scores = self.scores.round(6)
        best = max(range(len(scores)), key=lambda x: (scores[x], self.features[x] == "raw"))
        if not known:
            return self.features[best]
        samples = sorted(known)
        classes = np.unique([known[each] for each in samples], return_inverse=True)[1]
        right = np.array([_are_right(labels[samples], classes) for labels in self.labels])
        # This is McNemar's test, on the samples that only one of the two gets right.
        wins, losses = (right > right[best]).sum(axis=1), (right < right[best]).sum(axis=1)
        evidence = (wins - losses) / np.sqrt(np.maximum(wins + losses, 1))
        return self.features[int(evidence.argmax()) if evidence.max() >= _CONVINCING else best]

    def tried(self, winner: Features) -> list[FeaturesTried]:
        figures = zip(self.features, self.scores.tolist(), self.stabilities.tolist(), strict=True)
        return [
            FeaturesTried(features=name, score=score, stability=stability, chosen=name == winner)
            for name, score, stability in figures
        ]

    def to_arrays(self) -> dict[str, Array]:
        """Stored fits hold these, so `from_arrays` must always read them."""
        return {
            "features": np.array(self.features),
            "scores": self.scores,
            "stabilities": self.stabilities,
            "labels": self.labels,
            "asked": np.frombuffer(self.asked.model_dump_json().encode(), np.uint8),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        asked = Options.model_validate_json(arrays["asked"].tobytes())
        figures = arrays["scores"], arrays["stabilities"], arrays["labels"]
        return cls(arrays["features"].tolist(), *figures, asked)


def _trial(nodes: Nodes, consensus: Consensus) -> _Trial:
    """The fits of different features cannot be compared, so only the links count."""
    stability = consensus.stability_of(consensus.labels)
    cuts = [(graph, graph.cut(consensus.k), weight) for graph, weight in consensus.members]
    terms = Terms(
        modularity=sum(weight * modularity(graph.links, cut.labels) for graph, cut, weight in cuts),
        gap=sum(weight * min(cut.gap, CLEAR_GAP) for _, cut, weight in cuts),
        agreement=stability,
        fineness=np.log(consensus.k),
    )
    labels = nodes.prepared.spread(narrowed(labels_of_all_rows(nodes, consensus.labels)), -1)
    return _Trial(terms.score(COUNTS_BY_LINKS), stability, labels)


def _are_right(labels: Array, classes: Array) -> Array:
    """Mark the samples that lie in their class's cluster, with one cluster for each class."""
    clusters = np.unique(labels, return_inverse=True)[1]
    rows, columns = matching(overlaps(classes, clusters))
    homes = np.full(classes.max() + 1, -1)
    homes[rows] = columns
    return homes[classes] == clusters
