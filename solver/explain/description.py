"""The stage's entry: from the landmarks' clusters to a clustering of every sample."""

from dataclasses import dataclass

import numpy as np

from ladmap._schema.results import Level
from solver.algebra.linalg import Array
from solver.algebra.partitions import by_first_appearance, groups
from solver.dataset import Dataset
from solver.explain.diagnosis import Symptoms, diagnose
from solver.explain.outliers import is_inlier, noise_level, outlier_scores
from solver.explain.subspaces import Subspace, distances_agree, fit_subspace
from solver.graph.cuts import AffinityGraph
from solver.graph.geometry import flatness
from solver.graph.nodes import Nodes
from solver.graph.transfer import LabelTransfer, Space
from solver.machine.threads import in_parallel
from solver.notices import Notice
from solver.segmentation import Segmentation
from solver.steer.grouping import Grouping
from solver.steer.network import Network, lone_network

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


def describe(found: Segmentation, space: Space, dataset: Dataset) -> tuple[Labelling, Network]:
    """Label every sample by its neighbours in `space`. The network is what revisions need."""
    nodes, partition, prepared = found.nodes, found.partition, found.nodes.prepared
    X, repaired = prepared.X, prepared.repaired
    if partition:
        levels, transfer = partition.levels, space.transfer(partition.labels)
    else:
        levels = [Level(n_clusters=1, score=0, chosen=True)]
        transfer = LabelTransfer.from_one_node(X.shape[0])
    level_labels = _label_every_sample(found, transfer)
    labels = level_labels[repaired.samples, partition.chosen if partition else 0]
    scores = nodes.noise_points.astype(float)
    noise = noise_level(nodes, int(labels.max()) + 1) if partition else 1e-2

    def subspace_of(rows: Array) -> Subspace:
        scores[rows] = outlier_scores(X, rows, prepared.scaling, noise)
        return fit_subspace(X, rows, scores[rows], affine=found.resolved.affine)

    subspaces, own = in_parallel(subspace_of, groups(labels)), labels[nodes.landmarks]
    network = _network(found, transfer, noise)
    stored = Network.from_arrays(network.to_arrays())  # Its links are rounded.
    labelling = Labelling(
        grouping=Grouping.unguided(stored, levels, level_labels),
        outlier_scores=repaired.spread(scores, 0),
        confidence=repaired.spread(transfer.confidence, 0),
        subspaces=subspaces,
        landmark_labels=own,
        by_distance=partition is not None and _distances_suffice(nodes, own, scores, subspaces),
        notices=diagnose(Symptoms(found, dataset, subspaces, transfer.confidence)),
    )
    return labelling, network


def _label_every_sample(found: Segmentation, transfer: LabelTransfer) -> Array:
    nodes, partition = found.nodes, found.partition
    of_landmarks = partition.level_labels if partition else np.zeros((1, 1), np.intp)
    donors = nodes.prepared.repaired.spread(np.where(nodes.noise_points, -1, transfer.donors), -1)
    table = np.pad(of_landmarks, ((0, 1), (0, 0)), constant_values=-1).astype(np.int32)
    firsts = np.full(len(table), len(donors), np.int32)
    np.minimum.at(firsts, donors, np.arange(len(donors), dtype=np.int32))
    order = np.argsort(firsts, kind="stable")
    for level in table.T:
        level[order] = by_first_appearance(level[order])
    return table[donors]


def _network(found: Segmentation, transfer: LabelTransfer, noise: float) -> Network:
    """It has the graphs that have any weight and, in a blend, all that link nearest neighbours."""
    nodes, repaired, n = found.nodes, found.nodes.prepared.repaired, found.nodes.n_landmarks
    if found.partition is None:
        return lone_network(repaired.samples[0], len(repaired.places), n, noise)
    consensus, is_blend = found.partition.consensus, found.resolved.affinity == "blend"
    members = [graph for graph, _ in consensus.members]
    kept = [
        (graph.links, score)
        for graph, score in consensus.scored
        if graph in members or (type(graph) is AffinityGraph and is_blend)
    ]
    graphs, scores = zip(*kept, strict=True)
    samples, neighbours = repaired.samples[nodes.landmarks], repaired.spread(transfer.neighbours, 0)
    return Network(samples, list(graphs), np.array(scores), neighbours, np.arange(n), noise)


def _distances_suffice(
    nodes: Nodes, labels: Array, scores: Array, subspaces: list[Subspace]
) -> bool:
    inliers = [rows[is_inlier(scores[nodes.landmarks[rows]])] for rows in groups(labels)]
    is_tight = flatness(nodes, inliers).misfit < _TIGHT_MISFIT
    return is_tight and distances_agree(subspaces, nodes.prepared.X[nodes.landmarks], labels)
