"""Each sample's nearest landmarks, label and scores, from those of the nodes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.partitions import groups
from solver.explain.outliers import ClusterScatters, outlier_scores
from solver.graph.index import Index
from solver.graph.placement import Placement
from solver.graph.transfer import LabelTransfer, Space
from solver.machine.threads import in_parallel
from solver.progress import Observer
from solver.segmentation import Segmentation
from solver.steer.pieces import Pieces
from solver.streams.matrices import within
from solver.streams.parts import LONG_BLOCK_ENTRIES, Pass


class Placed(NamedTuple):
    """For each sample: its nearest pieces, the landmark whose labels it takes or -1, and more."""

    neighbours: Array
    donors: Array
    confidence: Array
    outlier_scores: Array

    def in_less_room(self) -> "Placed":
        floats = (each.astype(np.float32) for each in (self.confidence, self.outlier_scores))
        return Placed(self.neighbours, self.donors.astype(np.int32), *floats)


def place_every_sample(
    found: Segmentation, space: Space, pieces: Pieces, noise: float, observer: Observer
) -> tuple[Placed, int]:
    """Also count the samples that are zero. Those that are not held take a pass."""
    nodes, partition, prepared = found.nodes, found.partition, found.nodes.prepared
    X, scaling = prepared.X, prepared.scaling
    labels = partition.labels if partition else np.zeros(1, np.intp)
    transfer = space.transfer(labels) if partition else LabelTransfer.from_one_node(X.shape[0])
    own = np.where(nodes.noise_points, -1, labels[transfer.donors])
    scores = 1.0 * nodes.noise_points

    def score(rows: Array) -> None:
        scores[rows] = outlier_scores(X, rows, scaling, noise)

    in_parallel(score, groups(own))
    neighbours = pieces.near(transfer.neighbours) if partition else transfer.neighbours
    if partition:
        neighbours[nodes.rows[pieces.heads]] = np.arange(len(pieces.heads))[:, None]
    donors = np.where(nodes.noise_points, -1, transfer.donors)
    held = Placed(neighbours, donors, transfer.confidence, scores)
    n_zero = int((nodes.samples.lengths == 0).sum())
    held = held.in_less_room() if prepared.whole else held
    placed = Placed._make(map(prepared.spread, held, [0, -1, 0, 0]))
    if prepared.whole is None:
        return placed, n_zero
    index = space.landmarks
    voting = _Voting(
        np.union1d(prepared.held, prepared.empty),
        space.placement,
        Index(index.points, index.centres, index.cells) if partition else None,
        labels,
        Placed._make(each[nodes.rows] for each in held),
        pieces,
        ClusterScatters.of(X, own, scaling, noise),
    )
    for samples, (part, zeros) in prepared.whole.passes().unscaled(
        Pass(voting, LONG_BLOCK_ENTRIES), lambda: observer.on_progress("describing", None)
    ):
        is_open, n_zero = voting.are_open(samples), n_zero + zeros
        for whole, values in zip(placed, part, strict=True):
            whole[samples][is_open] = values
    return placed, n_zero


@dataclass(frozen=True)
class _Voting:
    """It places a block's samples but for the `settled` ones, and counts those that are zero.

    `labels` and `of_landmarks` have a row for each of the `landmarks`. If there are none, all
    samples form one cluster.
    """

    settled: Array
    placement: Placement
    landmarks: Index | None
    labels: Array
    of_landmarks: Placed
    pieces: Pieces
    scatters: ClusterScatters

    def are_open(self, samples: slice) -> Array:
        is_open = np.ones(samples.stop - samples.start, bool)
        is_open[within(self.settled, samples)] = False
        return is_open

    def __call__(self, samples: slice, block: Array) -> tuple[Placed, int]:
        block, scaling = block[self.are_open(samples)], self.scatters.scaling
        if self.landmarks is None:
            neighbours, donors, shares = LabelTransfer.from_one_node(len(block))
        else:
            points = self.placement.place(scaling, block)
            neighbours, donors, shares = LabelTransfer.by_vote(points, self.landmarks, self.labels)
        is_zero = np.logical_not(block.any(axis=1) | (scaling.centre is not None))
        shares, scores = shares * ~is_zero, self.scatters.scores(block, self.labels[donors])
        if self.landmarks is not None:
            # Which of a sample's copies was drawn depends on their order, so all get its figures.
            is_twin = neighbours[:, 0] == neighbours[:, -1]
            shares[is_twin] = self.of_landmarks.confidence[donors[is_twin]]
            scores[is_twin] = self.of_landmarks.outlier_scores[donors[is_twin]]
            neighbours = self.pieces.near(neighbours)
        return Placed(neighbours, donors, shares, scores).in_less_room(), int(is_zero.sum())
