"""Choosing among descriptions of the samples: the one whose clusters are the most stable wins.

Each rival gets only as far as the consensus of its graphs without a solve. The winner keeps those.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ladmap._schema.options import Features, Options
from ladmap._schema.results import CountCandidate, Encoder, FeaturesTried
from solver.algebra.linalg import Array, row_blocks
from solver.algebra.partitions import adjusted_rand, matching, narrowed, overlaps
from solver.algebra.sparse import entries
from solver.choose.choice import stability_of
from solver.graph.catalogue import graph_in_embedding
from solver.graph.landmarks import vote
from solver.graph.nodes import Nodes
from solver.graph.placement import Placement
from solver.progress import Observer
from solver.search import first_consensus

# Instabilities count so many times. Where an encoder knows the samples at all it is seldom the
# worse, and wavelets fail plainly or not at all. Filters are blind to level and timing.
_FACTORS: dict[Features, float] = {"raw": 1, "wavelets": 0.8, "filters": 1.1, "encoder": 0.4}
_MISLED_FACTOR, _LEAST_INSTABILITY = 3, 0.01
# In the adjusted Rand index: partitions that differ in kind, and clearly nearer to one of two.
_UNRELATED, _NEARER = 0.5, 0.1
# Known labels overturn the choice once they favour another by so many standard errors.
_CONVINCING = 2


@dataclass(frozen=True)
class Rival:
    """One description of the samples. `counts` is the count of clusters, if that is settled."""

    features: Features
    nodes: Nodes
    counts: list[CountCandidate]
    encoder: Encoder | None = None


@dataclass(frozen=True)
class Race:
    """`labels` has a row of all the samples' labels for each of the `features`.

    `are_misled` marks those that seem to follow a nuisance. A fit keeps the race with the
    options that were `asked`, so that later labels can overturn it too.
    """

    features: list[Features]
    stabilities: Array
    labels: Array
    are_misled: Array
    asked: Options

    @classmethod
    def run(cls, rivals: Sequence[Rival], asked: Options, observer: Observer) -> Self:
        def beat(*_: object) -> None:
            observer.on_progress("comparing features", None)

        quiet = Observer(on_progress=beat, on_candidates=beat)
        trials = {each.features: _trial(each, asked, quiet) for each in rivals}
        stabilities, labels, _ = map(np.array, zip(*trials.values(), strict=True))
        are_misled = [
            name == "wavelets" and "raw" in trials and _is_misled(trial.labels, trials["raw"])
            for name, trial in trials.items()
        ]
        return cls([*trials], stabilities, narrowed(labels), np.array(are_misled), asked)

    def winner(self, known: Mapping[int, str]) -> Features:
        factors = np.array([_FACTORS[each] for each in self.features])
        factors[self.are_misled] = _MISLED_FACTOR
        doubts = ((1 - self.stabilities + _LEAST_INSTABILITY) * factors).round(6)
        best = min(range(len(doubts)), key=lambda x: (doubts[x], self.features[x] != "raw"))
        if not known:
            return self.features[best]
        samples, classes = (
            sorted(known),
            np.unique([known[x] for x in sorted(known)], return_inverse=True)[1],
        )
        right = np.array([_are_right(labels[samples], classes) for labels in self.labels])
        # This is McNemar's test, on the samples that only one of the two gets right.
        wins, losses = (right > right[best]).sum(axis=1), (right < right[best]).sum(axis=1)
        evidence = (wins - losses) / np.sqrt(np.maximum(wins + losses, 1))
        return self.features[int(evidence.argmax()) if evidence.max() >= _CONVINCING else best]

    def tried(self, winner: Features) -> list[FeaturesTried]:
        return [
            FeaturesTried(features=name, stability=stability, chosen=name == winner)
            for name, stability in zip(self.features, self.stabilities.tolist(), strict=True)
        ]

    def to_arrays(self) -> dict[str, Array]:
        """Stored fits hold these, so `from_arrays` must always read them."""
        asked = np.frombuffer(self.asked.model_dump_json().encode(), np.uint8)
        names = np.array(self.features)
        return {
            "features": names,
            "stabilities": self.stabilities,
            "labels": self.labels,
            "are_misled": self.are_misled,
            "asked": asked,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        asked = Options.model_validate_json(arrays["asked"].tobytes())
        figures = arrays["stabilities"], arrays["labels"], arrays["are_misled"]
        return cls(arrays["features"].tolist(), *figures, asked)


class _Trial(NamedTuple):
    """`by_likeness` is the cut of the plain nearest neighbours, and -1 off the graph's nodes."""

    stability: float
    labels: Array
    by_likeness: Array


def _trial(rival: Rival, options: Options, observer: Observer) -> _Trial:
    """A single cluster shows nothing, and gets a stability of 0."""
    repaired = rival.nodes.prepared.repaired
    nodes, consensus = first_consensus(rival.nodes, options, observer, rival.counts)
    if consensus is None:
        return _Trial(0, one := np.zeros(len(repaired.places), np.intp), one)
    labels = _of_every_row(nodes, consensus.labels)
    by_likeness = np.full(len(labels), -1)
    by_likeness[nodes.landmarks] = graph_in_embedding(nodes, "cosine").cut(consensus.k).labels
    stability = stability_of(consensus.labels, consensus)
    return _Trial(stability, repaired.spread(labels, -1), repaired.spread(by_likeness, -1))


def _is_misled(labels: Array, raw: _Trial) -> bool:
    """Return whether the labels follow a likeness of pixels that the raw numbers saw through.

    Faces under one light look alike, and are a stable grouping. Subspaces find the people.
    """
    if not len(rows := np.flatnonzero((raw.by_likeness >= 0) & (labels >= 0))):
        return False
    chosen, plain = (adjusted_rand(labels[rows], x[rows]) for x in (raw.labels, raw.by_likeness))
    return chosen < min(_UNRELATED, plain - _NEARER)


def _of_every_row(nodes: Nodes, of_landmarks: Array) -> Array:
    X, scaling, originals = (
        nodes.prepared.X,
        nodes.prepared.scaling,
        nodes.prepared.repaired.originals,
    )
    labels = np.full(X.shape[0], -1)
    labels[nodes.landmarks] = of_landmarks
    if len(others := np.flatnonzero((labels < 0) & (originals == np.arange(len(labels))))):
        placement = Placement.in_embedding("cosine", nodes)
        landmarks = placement.place(scaling, X[nodes.landmarks]).rows
        for block in row_blocks(len(others), max(200, entries(X).size // len(labels))):
            points = placement.place(scaling, X[others[block]])
            labels[others[block]] = of_landmarks[vote(points, landmarks, of_landmarks)[0]]
    return labels[originals]


def _are_right(labels: Array, classes: Array) -> Array:
    """Mark the samples that lie in their class's cluster, with one cluster for each class."""
    clusters = np.unique(labels, return_inverse=True)[1]
    rows, columns = matching(overlaps(classes, clusters))
    homes = np.full(classes.max() + 1, -1)
    homes[rows] = columns
    return homes[classes] == clusters
