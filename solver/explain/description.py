"""The stage's entry: from the landmarks' clusters to a clustering of every sample."""

from dataclasses import dataclass

import numpy as np

from ladmap._schema.results import Level
from solver.algebra.linalg import Array, row_blocks
from solver.algebra.partitions import by_first_appearance, groups
from solver.dataset import Dataset
from solver.explain.diagnosis import Symptoms, diagnose
from solver.explain.outliers import is_inlier, noise_level
from solver.explain.placing import place_every_sample
from solver.explain.subspaces import Subspace, distances_agree, subspaces_of, with_sizes
from solver.graph.cuts import AffinityGraph
from solver.graph.geometry import flatness
from solver.graph.nodes import Nodes
from solver.graph.transfer import Space
from solver.notices import Notice
from solver.progress import UNOBSERVED, Observer
from solver.segmentation import Segmentation
from solver.steer.grouping import Grouping
from solver.steer.network import Network, lone_network
from solver.steer.pieces import Pieces

# Distances assign new samples only if the clusters leave under this share of their energy outside.
_TIGHT_MISFIT = 1e-3


@dataclass(frozen=True)
class Labelling:
    """All of a result that follows from its labels, for each sample in the user's order.

    `by_distance` says whether the subspaces assign new samples.
    """

    grouping: Grouping
    outlier_scores: Array
    confidence: Array
    subspaces: list[Subspace]
    landmark_labels: Array
    by_distance: bool
    notices: list[Notice]

    @property
    def labels(self) -> Array:
        return self.grouping.clusters.labels

    @property
    def level_labels(self) -> Array:
        return self.grouping.level_labels


def describe(
    found: Segmentation, space: Space, dataset: Dataset, observer: Observer = UNOBSERVED
) -> tuple[Labelling, Network]:
    """Label every sample by its neighbours in `space`. The network is what revisions need."""
    nodes, partition, prepared = found.nodes, found.partition, found.nodes.prepared
    levels = partition.levels if partition else [Level(n_clusters=1, score=0, chosen=True)]
    noise = noise_level(nodes, int(partition.labels.max()) + 1) if partition else 1e-2
    pieces = Pieces.of(partition, nodes.size)
    placed, n_zero = place_every_sample(found, space, pieces, noise, observer)
    level_labels = _label_every_sample(found, placed.donors)
    labels = level_labels[:, partition.chosen if partition else 0]
    scores, rows = placed.outlier_scores[prepared.held], np.argsort(prepared.held)
    subspaces = subspaces_of(
        prepared.X, rows, labels[prepared.held[rows]], scores[rows], affine=found.resolved.affine
    )
    subspaces = with_sizes(subspaces, labels)
    own = labels[prepared.held[nodes.rows]]
    network = _network(found, pieces, placed.neighbours, noise)
    stored = Network.from_arrays(network.to_arrays())  # Its links are rounded.
    symptoms = Symptoms(found, dataset, subspaces, placed.confidence, n_zero)
    labelling = Labelling(
        grouping=Grouping.unguided(stored, levels, level_labels),
        outlier_scores=placed.outlier_scores,
        confidence=placed.confidence,
        subspaces=subspaces,
        landmark_labels=own,
        by_distance=partition is not None and _distances_suffice(nodes, own, scores, subspaces),
        notices=diagnose(symptoms),
    )
    return labelling, network


def _label_every_sample(found: Segmentation, donors: Array) -> Array:
    of_landmarks = found.partition.level_labels if found.partition else np.zeros((1, 1), np.intp)
    table = np.pad(of_landmarks, ((0, 1), (0, 0)), constant_values=-1)
    firsts = np.full(len(table), len(donors), np.int32)
    for block in row_blocks(len(donors), 1):
        np.minimum.at(firsts, donors[block], np.arange(block.start, block.stop, dtype=np.int32))
    order = np.argsort(firsts, kind="stable")
    for level in table.T:
        level[order] = by_first_appearance(level[order])
    return table.astype(np.min_scalar_type(-2 - table.max()))[donors]


def _network(found: Segmentation, pieces: Pieces, neighbours: Array, noise: float) -> Network:
    """It has the graphs that have any weight and, in a blend, all that link nearest neighbours."""
    nodes, held = found.nodes, found.nodes.prepared.held
    if found.partition is None:
        return lone_network(held[0], len(neighbours), nodes.size, noise)
    consensus, is_blend = found.partition.consensus, found.resolved.affinity == "blend"
    members = [graph for graph, _ in consensus.members]
    kept = [
        (pieces.graph(graph.links), score)
        for graph, score in consensus.scored
        if graph in members or (type(graph) is AffinityGraph and is_blend)
    ]
    graphs, scores = zip(*kept, strict=True)
    samples = held[nodes.rows[pieces.heads]]
    return Network(samples, list(graphs), np.array(scores), neighbours, pieces.of_nodes, noise)


def _distances_suffice(
    nodes: Nodes, labels: Array, scores: Array, subspaces: list[Subspace]
) -> bool:
    part = nodes.for_weighing(len(subspaces))
    labels = labels[nodes.places_of(part)]
    inliers = [rows[is_inlier(scores[part.rows[rows]])] for rows in groups(labels)]
    is_tight = flatness(part, inliers).misfit < _TIGHT_MISFIT
    return is_tight and distances_agree(subspaces, part.X, labels)
