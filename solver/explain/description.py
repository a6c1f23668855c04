"""The stage's entry: from an answer about the landmarks to a clustering of every sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ladmap._schema.options import Options
from ladmap._schema.results import Level
from solver.algebra.linalg import Array
from solver.algebra.partitions import by_first_appearance, groups
from solver.algebra.rows import as_rows
from solver.explain.answer import Answer, mu_range_of
from solver.explain.diagnosis import Symptoms, diagnose, seems_transposed
from solver.explain.outliers import is_inlier, outlier_scores
from solver.explain.predictor import distances_agree
from solver.explain.revision import Labelling
from solver.explain.subspaces import Subspace, fit_subspace
from solver.explain.transfer import LabelTransfer
from solver.explain.transform import Transform
from solver.graph.candidates import Candidate, DendrogramCut
from solver.graph.flats import Flatness, noise_level
from solver.graph.neighbours import Graph
from solver.graph.nodes import Nodes
from solver.machine.threads import ahead, in_parallel
from solver.models import Solution
from solver.prepare.factors import Factors
from solver.prepare.repairing import Repaired
from solver.steer.grouping import Grouping
from solver.steer.network import Network, lone_network

# Distances assign new samples only if the clusters leave under this share of their energy outside.
_TIGHT_MISFIT = 1e-3
_IMPUTING_DIRECTIONS = 64


@dataclass(frozen=True)
class Explanation:
    """All that a first job has found, for each sample in the user's order.

    `figures` are the fields of the summary that no revision changes. `graph` is the one that was
    cut, and its nodes are the samples `landmarks`. `total_length` sums the solved samples' lengths.
    `race` is stored if several features competed.
    """

    labelling: Labelling
    figures: dict[str, Any]
    solution: Solution
    transform: Transform
    network: dict[str, Array]
    repaired: Repaired
    graph: Graph | None
    landmarks: Array
    total_length: float
    race: dict[str, Array] | None = None


def explain(answer: Answer, asked: Options, n_axes: int, titles: list[str] | None) -> Explanation:
    nodes, choice = answer.nodes, answer.choice
    ahead(lambda: _eigenvalues(answer))
    if nodes.are_cheap_to_copy:
        ahead(lambda: _factors(nodes), lambda: seems_transposed(answer))
    space, prepared = answer.space(), nodes.prepared
    X, scaling, repaired = prepared.X, prepared.scaling, prepared.repaired
    levels = choice.levels if choice else [Level(n_clusters=1, score=0, chosen=True)]
    transfer = space.transfer(choice.labels) if choice else LabelTransfer.from_one_node(X.shape[0])
    solution = answer.model.reordered(answer.solution, repaired.places)  # Little else is held yet.
    level_labels = _label_every_sample(answer, transfer)
    labels = level_labels[repaired.samples, choice.chosen if choice else 0]
    scores = nodes.noise_points.astype(float)
    noise = noise_level(nodes, int(labels.max()) + 1) if choice else 1e-2

    def describe(rows: Array) -> Subspace:
        scores[rows] = outlier_scores(X, rows, scaling, noise)
        return fit_subspace(X, rows, scores[rows], affine=asked.affine)

    subspaces, own = in_parallel(describe, groups(labels)), labels[nodes.landmarks]
    by_distance = choice is not None and _distances_suffice(nodes, own, scores, subspaces)
    transform = Transform(
        repaired.form, repaired.units, _factors(nodes), scaling, space.placement, space.landmarks
    )
    network = _network(answer, transfer, noise).to_arrays()
    labelling = Labelling(
        Grouping.unguided(Network.from_arrays(network), levels, level_labels),
        repaired.spread(scores, 0),
        by_distance,
        diagnose(Symptoms(answer, asked, subspaces, transfer.confidence, n_axes, titles)),
        repaired.spread(transfer.confidence, 0),
        subspaces,
        own,
    )
    return Explanation(
        labelling,
        _figures(answer),
        solution,
        transform,
        network,
        repaired,
        choice.consensus.links if choice else None,
        repaired.samples[nodes.landmarks],
        float(prepared.samples.lengths.sum()) * prepared.samples.scale,
    )


def _figures(answer: Answer) -> dict[str, Any]:
    certificate = ("mu", "converged", "iterations", "objective", "duality_gap", "rank", "nonzeros")
    nodes, choice = answer.nodes, answer.choice
    unused = {name for name in ("image_shape", "l1_ratio") if not getattr(answer.options, name)}
    return {name: getattr(answer.solution, name) for name in certificate} | {
        "mu_range": mu_range_of(nodes, answer.model),
        "options": answer.options.model_dump(exclude=unused),
        "eigenvalues": _eigenvalues(answer).tolist(),
        "n_clusters_candidates": answer.counts,
        "candidates": answer.candidates(),
        "stability": choice.stability if choice else 0.0,
        "repairs": nodes.prepared.repaired.repairs,
        "view_weights": nodes.form.view_weights,
    }


def _label_every_sample(answer: Answer, transfer: LabelTransfer) -> Array:
    nodes, choice = answer.nodes, answer.choice
    of_landmarks = choice.level_labels if choice else np.zeros((1, 1), np.intp)
    donors = nodes.prepared.repaired.spread(np.where(nodes.noise_points, -1, transfer.donors), -1)
    table = np.pad(of_landmarks, ((0, 1), (0, 0)), constant_values=-1).astype(np.int32)
    firsts = np.full(len(table), len(donors), np.int32)
    np.minimum.at(firsts, donors, np.arange(len(donors), dtype=np.int32))
    order = np.argsort(firsts, kind="stable")
    for level in table.T:
        level[order] = by_first_appearance(level[order])
    return table[donors]


def _network(answer: Answer, transfer: LabelTransfer, noise: float) -> Network:
    """Its graphs are those with neighbours of their own, and any other that has any weight."""
    nodes, repaired, n = answer.nodes, answer.nodes.prepared.repaired, answer.nodes.n_landmarks
    if answer.choice is None:
        return lone_network(repaired.samples[0], len(repaired.places), n, noise)
    consensus = answer.choice.consensus
    weighted = [graph for graph, _ in consensus.members if not isinstance(graph, DendrogramCut)]
    kept = [
        (x.links, score) for x, score in consensus.scored if type(x) is Candidate or x in weighted
    ]
    graphs, scores = zip(*kept, strict=True)
    samples, neighbours = repaired.samples[nodes.landmarks], repaired.spread(transfer.neighbours, 0)
    return Network(samples, list(graphs), np.array(scores), neighbours, np.arange(n), noise)


def _factors(nodes: Nodes) -> Factors:
    """Fit the model that imputes new samples.

    Its directions come from the decomposition at hand.
    """
    X, scores = nodes.prepared.X, nodes.coordinates[: nodes.n_landmarks, :_IMPUTING_DIRECTIONS]
    return nodes.remember("factors", lambda: Factors.along(as_rows(X[nodes.landmarks]), scores))


def _eigenvalues(answer: Answer) -> Array:
    consensus = answer.choice and answer.choice.consensus
    return consensus.leader.spectrum(consensus.k).values if consensus else np.zeros(0)


def _distances_suffice(
    nodes: Nodes, labels: Array, scores: Array, subspaces: list[Subspace]
) -> bool:
    inliers = [rows[is_inlier(scores[nodes.landmarks[rows]])] for rows in groups(labels)]
    is_tight = Flatness.of(nodes, inliers).misfit < _TIGHT_MISFIT
    return is_tight and distances_agree(subspaces, nodes.prepared.X[nodes.landmarks], labels)
