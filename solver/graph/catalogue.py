"""The stage's entry: the one list of graphs. To add a graph, add a function to `GRAPHS`.

Each function gets the nodes and the number of clusters, which is None while they are counted. It
lists the graphs of its kind that suit those, if any.
"""

from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np

from ladmap._schema.options import Affinity
from solver.algebra.linalg import Array
from solver.algebra.tall import columns
from solver.graph.affinity import abs_graph, as_lines, power_graph, sparse_graph
from solver.graph.cuts import FEW_CLUSTERS, AffinityGraph, DendrogramCut, Dense, Origin
from solver.graph.geometry import geometry_of
from solver.graph.links import CLEAN_LEAK, leak
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.graph.without_z import graph_in_embedding
from solver.machine.threads import in_parallel
from solver.models import Model, Solution
from solver.models.lrr import approximate
from solver.prepare.basis import GRAM_FLOOR
from solver.prepare.recipes import Recipe

# A cluster takes 1 to 12 directions of Z, after those that all share, such as lighting.
_MOST_PER_CLUSTER, _SHARED = 12, 16
# A steep graph is dense, so the more samples there are, the fewer ranks get one.
_STEEP_ENTRIES, _FEWEST_STEEP = 6_000_000, 3


def rank_grid(nodes: Nodes, lowest: int, step: float, highest: int) -> list[int]:
    """Return ranks that grow by `step` up to `highest`. If the data's own is low, it is last."""
    basis, (n, _) = nodes.basis, nodes.samples.shape
    # Weaker directions are rounding, or the error of a few imputed entries in exact subspaces.
    q = int((GRAM_FLOOR * basis.S[0] ** 2 < basis.S**2).sum())
    top = min(highest, 2 * q // 3)  # The closed form misjudges mu as the rank nears q.
    ranks = np.unique(np.round(lowest * step ** np.arange(40))).astype(int)
    below = [*ranks[ranks * step**0.5 < top].tolist(), top] if q > 2 else []
    fits_exactly = not basis.n_rest and q < 0.75 * n and q <= highest
    return [*below, q] if fits_exactly or not below else below


def _neighbours_in_z(
    nodes: Nodes, k: int | None, affinity: Affinity = "knn"
) -> list[AffinityGraph]:
    ranks = rank_grid(nodes, 7, 2, 900 if k else 450)
    if k:
        ranks = [x for x in ranks if k <= x <= _MOST_PER_CLUSTER * k + _SHARED] or ranks[-1:]
    return in_parallel(partial(_approximated, nodes, affinity), ranks)


def _steep_in_z(nodes: Nodes, k: int | None) -> list[AffinityGraph]:
    """Flat clusters touch and pass close by, and only a few ranks of Z may part them."""
    if not (room := _room_for_steep(nodes)):
        return []
    ranks = [x for x in rank_grid(nodes, 3, 1.1, 5 * (k or FEW_CLUSTERS // 2) + 2) if x > (k or 0)]
    return [_approximated(nodes, "steep", rank) for rank in ranks[:: 1 + len(ranks) // (room + 1)]]


def _room_for_steep(nodes: Nodes) -> int:
    geometry = geometry_of(nodes)
    room = max(_FEWEST_STEEP * geometry.is_tight, _STEEP_ENTRIES // nodes.size**2)
    return room if geometry.is_flat and not nodes.are_many else 0


def _powers_in_z(nodes: Nodes, k: int | None) -> list[AffinityGraph]:
    """A moment's neighbours all have its phase, and only a dense graph links a whole rhythm."""
    ranks = rank_grid(nodes, 4, 1.3 if k else 1.5, _MOST_PER_CLUSTER * (k or FEW_CLUSTERS // 2))
    above = [rank for rank in ranks if rank > (k or 0)] or ranks[-1:]
    return [_approximated(nodes, "power", rank) for rank in above]


def _neighbours_in_embeddings(nodes: Nodes, k: int | None) -> list[AffinityGraph]:
    by_angle: list[Affinity] = ["cosine", "root"]
    names = by_angle if nodes.form.is_scale_free else [*by_angle, "euclidean"]
    return in_parallel(partial(graph_in_embedding, nodes), names)


def _dendrograms(nodes: Nodes, k: int | None) -> list[AffinityGraph]:
    """A dendrogram's borders are rough, and its first cuts often only shed outliers.

    So its own cut competes only among flats, or where the plain graph makes it cleanly.
    """
    geometry = geometry_of(nodes)
    if not k or k == 1 or geometry.is_discrete:
        return []
    if geometry.is_flat:
        return in_parallel(AffinityGraph.cut_by_dendrogram, _neighbours_in_z(nodes, k))
    plain = geometry.plain
    return [plain.cut_by_dendrogram()] if leak(plain.links, plain.rough_cut(k)) < CLEAN_LEAK else []


def _mixture(nodes: Nodes, k: int | None) -> list[AffinityGraph]:
    """In few dimensions subspaces cross, and every graph links them where they do.

    Among categories, a sample's neighbours are its near copies, and say nothing of larger groups.
    """
    geometry = geometry_of(nodes)
    is_suited = geometry.has_few_dimensions or geometry.is_discrete
    return [graph_in_embedding(nodes, "mixture")] if is_suited else []


GRAPHS: list[Callable[[Nodes, int | None], list[AffinityGraph]]] = [
    _neighbours_in_z,
    _steep_in_z,
    _neighbours_in_embeddings,
    _dendrograms,
    _mixture,
]


def all_graphs(nodes: Nodes, k: int | None) -> list[AffinityGraph]:
    nodes.samples.basis(nodes.width)  # Outside any piece, it may use BLAS's own threads.
    kinds = [_powers_in_z] if nodes.form.recording else GRAPHS
    return list(chain(*in_parallel(lambda kind: kind(nodes, k), kinds)))


def graphs_without_z(nodes: Nodes, k: int | None) -> list[AffinityGraph]:
    return _neighbours_in_embeddings(nodes, k) + _mixture(nodes, k)


def graphs_of_solution(nodes: Nodes, model: Model, solution: Solution) -> list[AffinityGraph]:
    if not model.has_embedding:
        return [from_solution(nodes, model, solution, "abs")]
    if nodes.form.recording:
        return [from_solution(nodes, model, solution, "power")]
    dense: list[Affinity] = ["steep", "power"] if _room_for_steep(nodes) else []
    return [from_solution(nodes, model, solution, each) for each in ("knn", *dense)]


def approximations_for(nodes: Nodes, k: int, affinity: Affinity) -> list[AffinityGraph]:
    """Return the graphs that choose mu for a given affinity.

    `abs` needs a solve, so `power` stands in.
    """
    return _neighbours_in_z(nodes, k, "power" if affinity == "abs" else affinity)


def from_solution(
    nodes: Nodes, model: Model, solution: Solution, affinity: Affinity
) -> AffinityGraph:
    origin = Origin("solved", solution.mu, solution.rank)
    if not model.has_embedding:
        plain = graph_in_embedding(nodes, "cosine")
        Z, recipe = model.coefficients(solution, nodes.rows), nodes.form.recipe or Recipe()
        links = sparse_graph(Z, lambda: plain.links, recipe)
        return AffinityGraph(affinity, plain.points, plain.seed, origin).with_links(links)
    points = as_lines(model.embedding(solution, nodes.rows))
    if affinity != "abs":
        return _of_z(nodes, affinity, points, origin)
    weights = partial(abs_graph, model, solution, nodes.rows)
    return Dense(affinity, points, nodes.seed, origin, make=lambda _: weights())


def on_all_nodes(
    graph: AffinityGraph, nodes: Nodes, model: Model, solution: Solution
) -> AffinityGraph:
    """Return the same kind of graph as one that was made on a part of the nodes."""
    if graph.origin.source == "solved":
        return from_solution(nodes, model, solution, graph.affinity)
    return unsolved_on_all_nodes(graph, nodes)


def unsolved_on_all_nodes(graph: AffinityGraph, nodes: Nodes) -> AffinityGraph:
    if rank := graph.origin.rank:
        whole = _approximated(nodes, graph.affinity, rank)
    else:
        whole = graph_in_embedding(nodes, graph.affinity)
    return whole.cut_by_dendrogram() if isinstance(graph, DendrogramCut) else whole


def approximate_projection(nodes: Nodes, rank: int) -> Array:
    """Return the matrix that takes any prepared sample to its point in that approximation."""
    basis, S = nodes.basis, nodes.basis.S[:rank]
    weights = approximate(nodes.samples, basis, rank)[0] * (S[0] / S / S)
    return nodes.samples.rows.transposed_times(columns(basis.orthonormal, slice(rank))) * weights


def _of_z(nodes: Nodes, affinity: Affinity, points: Points, origin: Origin) -> AffinityGraph:
    if affinity == "knn":
        return AffinityGraph(affinity, points, nodes.seed, origin)
    return Dense(affinity, points, nodes.seed, origin, make=partial(power_graph, affinity=affinity))


def _approximated(nodes: Nodes, affinity: Affinity, rank: int) -> AffinityGraph:
    """A closed-form Z gives nearly the graph that a solve would, so only the best is solved."""

    def make() -> AffinityGraph:
        weights, mu = approximate(nodes.samples, nodes.basis, rank)
        rows = (
            columns(nodes.basis.B, slice(rank))[nodes.rows]
            if nodes.are_many
            else nodes.coordinates[:, :rank]
        )
        typable_mu = float(f"{mu:.3g}")
        return _of_z(
            nodes, affinity, as_lines(rows * weights), Origin("approximate", typable_mu, rank)
        )

    return nodes.remember((affinity, rank), make)
