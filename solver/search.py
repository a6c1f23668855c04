"""From the nodes to their clusters: count, weigh the graphs, solve for the best Z, and choose."""

from functools import partial

import numpy as np

from ladmap._schema.options import Affinity, Options
from ladmap._schema.results import TraceRow
from solver.algebra.sparse import entries
from solver.choose.consensus import Consensus
from solver.choose.count import Count, count_clusters
from solver.choose.leaders import finish_leaders
from solver.choose.partition import choose, weigh
from solver.graph.affinity import FROM_Z
from solver.graph.catalogue import (
    all_graphs,
    approximations_for,
    from_solution,
    graphs_of_solution,
    on_all_nodes,
)
from solver.graph.cuts import AffinityGraph, DendrogramCut
from solver.graph.embeddings import EMBEDDINGS
from solver.graph.nodes import Nodes
from solver.graph.without_z import graph_in_embedding
from solver.models import MODELS, Model, Solution, Tracer
from solver.progress import Observer
from solver.segmentation import Resolved, Segmentation

# A solve's cost grows with the rank, so a lower one that scores so nearly as well is taken.
_AS_GOOD = 0.005
# Where the spectrum falls off a cliff, an approximation has a far higher rank than its solve, and
# stays.
_SAME_RANK = 1.4


def search(nodes: Nodes, options: Options, observer: Observer, n_classes: int = 0) -> Segmentation:
    """The count leaves room for the `n_classes` that the known labels name."""
    model = MODELS[options.model]
    affinity = _allowed_affinity(model, options)
    n_clusters, count = _count(nodes, options, observer)
    n_clusters = max(n_clusters, n_classes)
    k = min(n_clusters, nodes.size)
    nodes = nodes.for_count(k) if model.has_embedding else nodes.with_every_sample()
    part = nodes.for_weighing(k) if model.has_embedding else nodes
    mu = _choose_mu(nodes, k, model, affinity, options, observer)
    solution = _solve(nodes, model, mu, options, observer)
    observer.on_progress("clustering", solution.trace[-1])
    partition = None
    if k and (graphs := _graphs(part, k, model, solution, affinity)):
        if part is not nodes:
            finish = partial(on_all_nodes, nodes=nodes, model=model, solution=solution)
            graphs = finish_leaders(
                weigh(graphs, part, k, observer, roughly=True), nodes.places_of(part), finish
            )
        consensus = weigh(graphs, nodes, k, observer)
        if affinity != "blend":  # Options can name only one graph, and must repeat the labels.
            consensus, affinity = consensus.of_leader(), consensus.leader.affinity
        partition = choose(consensus, nodes, refine=bool(options.refine))
    elif options.n_clusters == "auto":
        n_clusters, count = max(options.min_clusters or 1, n_classes), None
    form = nodes.form
    resolved = Resolved(
        treat_as=form.kind,
        affine=form.is_affine,
        features=form.features,
        image_shape=form.image_shape,
        spatial=nodes.prepared.repaired.window,
        window=int(form.recording.window) if form.recording else None,
        noise_level=solution.noise_level,
        n_clusters=n_clusters,
        mu=mu,
        affinity=affinity or model.affinities[0],
    )
    return Segmentation(options, resolved, nodes, model, solution, partition, count)


def first_consensus(
    nodes: Nodes, options: Options, observer: Observer
) -> tuple[Nodes, Consensus] | None:
    """Weigh the graphs that need no solve, if there are several clusters. `search` reuses them."""
    k = min(_count(nodes, options, observer)[0], nodes.size)
    if k < 2:
        return None
    part = nodes.for_count(k).for_weighing(k)
    return part, weigh(all_graphs(part, k), part, k, observer)


def _allowed_affinity(model: Model, options: Options) -> Affinity | None:
    """None stands for the best graph of the solved Z."""
    if options.affinity != "auto":
        return options.affinity
    return "blend" if model.has_approximations and options.mu == "auto" else None


def _count(nodes: Nodes, options: Options, observer: Observer) -> tuple[int, Count | None]:
    if options.n_clusters != "auto":
        return options.n_clusters, None
    least, most = options.min_clusters or 1, options.max_clusters
    if not nodes.size:
        return least, None
    observer.on_progress("counting clusters", None)
    count = nodes.remember(("count", least, most), lambda: count_clusters(nodes, least, most))
    return count.n_clusters if count else least, count


def _choose_mu(
    nodes: Nodes,
    k: int,
    model: Model,
    affinity: Affinity | None,
    options: Options,
    observer: Observer,
) -> float:
    if options.mu != "auto":
        return options.mu
    observer.on_progress("choosing mu", None)
    if not k:
        return 1.0
    if (recipe := nodes.form.recipe) and recipe.mu:
        largest = float(np.abs(entries(nodes.prepared.X)).max())
        is_scaled = recipe.for_pixels and not options.normalize
        return float(f"{recipe.mu / largest if is_scaled else recipe.mu:.4g}")
    if not model.has_approximations:
        return model.mu_by_rule(nodes.samples, options)
    part = nodes.for_weighing(k)
    if affinity == "blend":
        graphs = all_graphs(part, k)
    else:
        graphs = approximations_for(part, k, affinity if affinity in FROM_Z else "knn")
    mu = _best_mu(weigh(graphs, part, k, observer, roughly=part is not nodes), nodes)
    # An approximation can be wrong about whether Z has any direction at all.
    least, _ = nodes.mu_range(model) or (0, 0)
    return max(mu, float(f"{1.1 * least:.3g}"))


def _best_mu(consensus: Consensus, nodes: Nodes) -> float:
    scored = [(x.origin, score) for x, score in consensus.scored]
    from_z = [(rank, mu, score) for (_, mu, rank), score in scored if rank and mu]
    best = max(score for *_, score in from_z)
    # A high rank outgrows a short basis at many times the cost, which a Z of no weight is not
    # worth.
    any_will_do = nodes.basis.n_rest and not any(x.origin.rank for x, _ in consensus.members)
    _, mu = min((r, mu) for r, mu, score in from_z if any_will_do or score >= best - _AS_GOOD)
    return mu


def _solve(nodes: Nodes, model: Model, mu: float, options: Options, observer: Observer) -> Solution:
    def report(row: TraceRow) -> None:
        observer.on_row(row)
        observer.on_progress("solving", row)

    def beat() -> None:
        observer.on_progress("solving", tracer.rows[-1] if tracer.rows else None)

    tracer = Tracer(report, beat)
    observer.on_progress("solving", None)
    return model.solve(nodes.samples, mu, options, tracer)


def _graphs(
    nodes: Nodes, k: int, model: Model, solution: Solution, affinity: Affinity | None
) -> list[AffinityGraph]:
    """Return the graphs that the affinity allows. The solved Z replaces its approximation."""
    if affinity and affinity in EMBEDDINGS:
        return [graph_in_embedding(nodes, affinity)]
    if not solution.rank:
        return []
    if affinity and affinity in FROM_Z:
        return [from_solution(nodes, model, solution, affinity)]
    solved = graphs_of_solution(nodes, model, solution)
    if affinity is None:
        return solved

    def is_replaced(graph: AffinityGraph) -> bool:
        _, mu, rank = graph.origin
        is_alike = mu == solution.mu and (rank or 0) < _SAME_RANK * solution.rank
        return is_alike and not isinstance(graph, DendrogramCut)

    return solved + [each for each in all_graphs(nodes, k) if not is_replaced(each)]
