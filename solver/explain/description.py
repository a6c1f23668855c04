"""The stage's entry: from an answer about the landmarks to a clustering of every sample."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.base.linalg import Array, row_blocks
from solver.base.options import Options
from solver.base.partitions import by_first_appearance, groups
from solver.base.rows import as_rows
from solver.base.sparse import Matrix
from solver.base.spill import is_spilled, release, rows_of, spillable
from solver.base.threads import ahead, in_parallel
from solver.choose.choice import Level
from solver.explain.answer import Answer
from solver.explain.clustering import Clustering
from solver.explain.diagnosis import Findings, diagnose, seems_transposed
from solver.explain.outliers import is_inlier, outlier_scores
from solver.explain.predictor import Model, distances_agree
from solver.explain.revision import Described, Material
from solver.explain.subspaces import Subspace, fit_subspace
from solver.explain.voting import Election
from solver.graph.candidates import Branches, Candidate
from solver.graph.flats import Flatness, noise_level
from solver.graph.nodes import Nodes
from solver.lrr.solution import LrrSolution
from solver.prepare.factors import Factors
from solver.prepare.mending import Mended
from solver.prepare.order import reorder_in_place
from solver.steer.grouping import Grouping
from solver.steer.network import Network, lone_network

# Distances assign new samples only if the clusters leave under this share of their energy outside.
_TIGHT_MISFIT = 1e-3
_FILLING_DIRECTIONS, _PASSES = 64, 32


def explain(
    answer: Answer, asked: Options, n_axes: int, cluster: Callable[[Matrix, Options], Array]
) -> Clustering:
    """`cluster` labels a matrix by itself, should a revision split a cluster."""
    nodes, choice = answer.nodes, answer.choice
    ahead(lambda: _eigenvalues(answer))
    if nodes.are_cheap_to_copy:
        ahead(lambda: _factors(nodes), lambda: seems_transposed(answer))
    space = answer.space()
    X, samples, mended = nodes.prepared.X, nodes.prepared.samples, nodes.prepared.mended
    levels, chosen = (choice.levels, choice.chosen) if choice else ([Level(1, 0.0, True)], 0)
    election = space.election(choice.labels) if choice else Election.uncontested(X.shape[0])
    solution = _in_the_samples_order(answer.solution, mended)  # Now, while little else is held.
    level_labels = _label_every_sample(answer, election)
    labels, scores = level_labels[mended.samples, chosen], nodes.strays.astype(float)
    noise = noise_level(nodes, int(labels.max()) + 1) if choice else 1e-2

    def describe(rows: Array) -> Subspace:
        scores[rows] = outlier_scores(X, rows, nodes.prepared.scaling, noise)
        return fit_subspace(X, rows, scores[rows], affine=asked.affine)

    subspaces, own = in_parallel(describe, groups(labels)), labels[nodes.landmarks]
    model = Model(
        mended.units,
        nodes.prepared.scaling,
        space.placement,
        space.landmarks,
        own,
        subspaces,
        choice is not None and _distances_suffice(nodes, own, scores, subspaces),
        _factors(nodes),
        form=mended.form,
    )
    network = _network(answer, election, noise)
    described = Described(
        Grouping.unguided(network, levels, level_labels),
        mended.spread(scores, 0),
        mended.spread(election.confidence, 0),
        model.with_reach(X[nodes.landmarks]) if asked.allow_noise and choice else model,
        diagnose(Findings(answer, asked, subspaces, election.confidence, n_axes)),
    )
    return Clustering(
        solution=solution,
        eigenvalues=_eigenvalues(answer),
        n_clusters_candidates=answer.counts,
        candidates=answer.tried(),
        stability=choice.stability if choice else 0.0,
        mu_range=nodes.mu_range,
        seconds=0,
        _described=described,
        _material=Material(X, mended.places, network, answer.options, None, cluster),
        _mended=mended,
        _graph=choice.blend.links if choice else None,
        _landmarks=mended.samples[nodes.landmarks],
        _total_length=float(samples.lengths.sum()) * samples.scale,
    )


def _label_every_sample(answer: Answer, election: Election) -> Array:
    nodes, choice = answer.nodes, answer.choice
    of_landmarks = choice.level_labels if choice else np.zeros((1, 1), np.intp)
    proxies = nodes.prepared.mended.spread(np.where(nodes.strays, -1, election.proxies), -1)
    table = np.pad(of_landmarks, ((0, 1), (0, 0)), constant_values=-1).astype(np.int32)
    firsts = np.full(len(table), len(proxies), np.int32)
    np.minimum.at(firsts, proxies, np.arange(len(proxies), dtype=np.int32))
    order = np.argsort(firsts, kind="stable")
    for level in table.T:
        level[order] = by_first_appearance(level[order])
    return table[proxies]


def _network(answer: Answer, election: Election, noise: float) -> Network:
    """Its graphs are those with neighbours of their own, and any other that has a say."""
    nodes, mended, n = answer.nodes, answer.nodes.prepared.mended, answer.nodes.n_landmarks
    if answer.choice is None:
        return lone_network(mended.samples[0], len(mended.places), n, noise)
    blend = answer.choice.blend
    heard = [graph for graph, _ in blend.voices if not isinstance(graph, Branches)]
    kept = [(x.links, score) for x, score in blend.scored if type(x) is Candidate or x in heard]
    graphs, scores = zip(*kept, strict=True)
    samples, voters = mended.samples[nodes.landmarks], mended.spread(election.voters, 0)
    network = Network(samples, list(graphs), np.array(scores), voters, np.arange(n), noise)
    return Network.from_arrays(network.to_arrays())  # Rounded as a service stores it.


def _in_the_samples_order(solution: LrrSolution, mended: Mended) -> LrrSolution:
    """Factors in memory are reordered where they are, unless they are the data's own basis."""
    U, V, lengths = solution.U, solution.V, mended.spread(solution.error_lengths, 0)
    if is_spilled(U):
        V = _spread_in_parts(V, mended.places)
        U = V if solution.U is solution.V else _spread_in_parts(U, mended.places)
    elif U is V:
        U = V = mended.spread(U, 0)
    elif len(U) < len(lengths):
        U, V = mended.spread(U, 0), mended.spread(V, 0)
    else:
        U, V = reorder_in_place(U, mended.places), reorder_in_place(V, mended.places)
    return replace(solution, U=U, V=V, error_lengths=lengths)


def _spread_in_parts(factor: Array, places: Array) -> Array:
    """Each part costs a pass over the factor's file."""
    spread = spillable((len(places), factor.shape[1]))
    for rows in row_blocks(len(places), 1, -(-len(places) // _PASSES)):
        part = rows_of(factor, places[rows].clip(0))
        part[places[rows] < 0] = 0
        for piece in row_blocks(*part.shape):
            spread[rows][piece] = part[piece]
            release()
    return spread


def _factors(nodes: Nodes) -> Factors:
    """For the holes of new samples. The leading directions come from the decomposition at hand."""
    X, scores = nodes.prepared.X, nodes.coordinates[: nodes.n_landmarks, :_FILLING_DIRECTIONS]
    return nodes.remember("factors", lambda: Factors.along(as_rows(X[nodes.landmarks]), scores))


def _eigenvalues(answer: Answer) -> Array:
    blend = answer.choice and answer.choice.blend
    return blend.leader.spectrum(blend.k).values if blend else np.zeros(0)


def _distances_suffice(
    nodes: Nodes, labels: Array, scores: Array, subspaces: list[Subspace]
) -> bool:
    inliers = [rows[is_inlier(scores[nodes.landmarks[rows]])] for rows in groups(labels)]
    is_tight = Flatness.of(nodes, inliers).misfit < _TIGHT_MISFIT
    return is_tight and distances_agree(subspaces, nodes.prepared.X[nodes.landmarks], labels)
