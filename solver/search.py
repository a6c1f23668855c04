"""Resolves every `auto`: count, weigh the graphs, solve for the best Z, and choose."""

from ladmap._schema.options import Options
from ladmap._schema.results import CountCandidate, TraceRow
from solver.choose.choice import choose, weigh
from solver.choose.consensus import Consensus
from solver.choose.count import count_clusters
from solver.choose.refinement import components_to_relearn
from solver.explain.answer import Answer, mu_range_of
from solver.graph.affinity import DENSE, FROM_Z
from solver.graph.candidates import Candidate, DendrogramCut
from solver.graph.catalogue import (
    all_graphs,
    approximations_for,
    from_solution,
    graph_in_embedding,
    graphs_of_solution,
    is_flat,
    look_ahead,
)
from solver.graph.coverage import nodes_for
from solver.graph.embeddings import EMBEDDINGS
from solver.graph.nodes import Nodes
from solver.machine.threads import ahead
from solver.models import MODELS, LowRankModel, Model, Solution, Tracer
from solver.progress import Observer

# A solve's cost grows with the rank, so a lower one that scores so nearly as well is taken.
_AS_GOOD = 0.005
# Where the spectrum falls off a cliff, an approximation has a far higher rank than its solve, and
# stays.
_SAME_RANK = 1.4


def search(
    nodes: Nodes, options: Options, observer: Observer, counts: list[CountCandidate], least: int = 1
) -> Answer:
    """`counts` is the count and its runners-up, if those are settled. It is raised to `least`."""
    model, is_lrr = MODELS[options.model], options.model == "lrr"
    if is_lrr and options.mu == options.affinity == "auto":
        options = options.model_copy(update={"affinity": "blend"})
    if options.affinity == "blend" and nodes.n_landmarks:
        given = None if options.n_clusters == "auto" else max(options.n_clusters, least)
        look_ahead(nodes, given and min(given, nodes.n_landmarks))
    asked, counts = _count(nodes, options, observer, counts)
    asked = max(asked, least)
    k, mu = min(asked, nodes.n_landmarks), options.mu
    if not isinstance(model, LowRankModel):
        nodes = nodes.with_every_sample()
    elif k:
        nodes = nodes_for(k, nodes, may_widen=options.affinity not in DENSE)
    if mu == "auto":
        observer.on_progress("choosing mu", None)
        if is_lrr and k:
            mu = _best_mu(weigh(_approximations(nodes, k, options), nodes, k, observer), nodes)
        else:
            mu = model.mu_by_rule(nodes.samples, options) if k else 1.0
    solution = _solve(nodes, model, mu, options, observer)
    observer.on_progress("clustering", solution.trace[-1])
    affinity, choice = model.affinities[0] if options.affinity == "auto" else options.affinity, None
    if k and (graphs := _graphs(nodes, k, model, solution, options)):
        if options.refine and not is_flat(nodes):
            ahead(lambda: components_to_relearn(nodes, k))
        consensus = weigh(graphs, nodes, k, observer)
        if affinity != "blend":  # Options can name only one graph, and must repeat the labels.
            consensus, affinity = consensus.of_leader(), consensus.leader.affinity
        choice = choose(consensus, nodes, refine=bool(options.refine))
    elif options.n_clusters == "auto":
        asked, counts = max(1, least), []
    resolved = options.model_copy(update={"mu": mu, "n_clusters": asked, "affinity": affinity})
    return Answer(resolved, nodes, model, solution, choice, counts)


def first_consensus(
    nodes: Nodes, options: Options, observer: Observer, counts: list[CountCandidate]
) -> tuple[Nodes, Consensus | None]:
    """Weigh the graphs that need no solve, if there are several clusters. `search` reuses them."""
    if (k := min(_count(nodes, options, observer, counts)[0], nodes.n_landmarks)) < 2:
        return nodes, None
    nodes = nodes_for(k, nodes, may_widen=False)
    return nodes, weigh(all_graphs(nodes, k), nodes, k, observer)


def _count(
    nodes: Nodes, options: Options, observer: Observer, counts: list[CountCandidate]
) -> tuple[int, list[CountCandidate]]:
    if options.n_clusters != "auto":
        return options.n_clusters, counts
    if nodes.n_landmarks:
        observer.on_progress("counting clusters", None)
        counts = counts or nodes.remember("count", lambda: count_clusters(nodes))
    return counts[0].n_clusters if counts else 1, counts


def _approximations(nodes: Nodes, k: int, options: Options) -> list[Candidate]:
    if options.affinity == "blend":
        return all_graphs(nodes, k)
    return approximations_for(nodes, k, options.affinity if options.affinity in FROM_Z else "knn")


def _best_mu(consensus: Consensus, nodes: Nodes) -> float:
    scored = [(x.origin, score) for x, score in consensus.scored]
    from_z = [(rank, mu, score) for (_, mu, rank), score in scored if rank and mu]
    best = max(score for *_, score in from_z)
    # A high rank outgrows a short basis at many times the cost, which a Z of no weight is not
    # worth.
    any_will_do = nodes.basis.n_rest and not any(x.origin.rank for x, _ in consensus.members)
    _, mu = min((r, mu) for r, mu, score in from_z if any_will_do or score >= best - _AS_GOOD)
    # An approximation can be wrong about whether Z has any direction at all.
    least, _ = mu_range_of(nodes, MODELS["lrr"]) or (0, 0)
    return max(mu, float(f"{1.1 * least:.3g}"))


def _solve(nodes: Nodes, model: Model, mu: float, options: Options, observer: Observer) -> Solution:
    def report(row: TraceRow) -> None:
        observer.on_row(row)
        observer.on_progress("solving", row)

    def beat() -> None:
        observer.on_progress("solving", tracer.rows[-1] if tracer.rows else None)

    observer.on_progress("solving", None)
    return model.solve(nodes.samples, mu, options, tracer := Tracer(report, beat))


def _graphs(
    nodes: Nodes, k: int, model: Model, solution: Solution, options: Options
) -> list[Candidate]:
    """Return the graphs that the options allow.

    The solved Z takes the place of its approximation.
    """
    if options.affinity != "auto" and options.affinity in EMBEDDINGS:
        return [graph_in_embedding(nodes, options.affinity)]
    if not solution.rank:
        return []
    if options.affinity in FROM_Z:
        return [from_solution(nodes, model, solution, options.affinity)]
    solved = graphs_of_solution(nodes, model, solution)
    if options.affinity == "auto":
        return solved

    def is_replaced(graph: Candidate) -> bool:
        _, mu, rank = graph.origin
        is_alike = mu == solution.mu and (rank or 0) < _SAME_RANK * solution.rank
        return is_alike and not isinstance(graph, DendrogramCut)

    return solved + [each for each in all_graphs(nodes, k) if not is_replaced(each)]
