"""The stage's entry: the one list of graphs. To add a graph, add a function to `GRAPHS`.

Each function gets the nodes and the number of clusters, which is None while they are counted. It
lists the graphs of its kind that suit those, if any.
"""

from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np

from ladmap._schema.options import Affinity
from solver.algebra.partitions import groups
from solver.graph.affinity import abs_graph, as_lines, power_graph, sparse_graph
from solver.graph.candidates import FEW_CLUSTERS, Candidate, Dense, Mixture, Origin, RoundMixture
from solver.graph.embeddings import EMBEDDINGS
from solver.graph.flats import Flatness
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.machine.threads import ahead, in_parallel
from solver.models import LowRankModel, Model, Solution
from solver.models.lrr import approximate

# A cluster takes 1 to 12 directions of Z, after those that all share, such as lighting.
_MOST_PER_CLUSTER, _SHARED = 12, 16
# A steep graph is dense, so the more samples there are, the fewer ranks get one.
_STEEP_ENTRIES, _FEWEST_STEEP = 6_000_000, 3
# Of the spread around the mean. Tracks leave about 1e-6, and smooth curves such as spectra 1e-3.
_TIGHT_MISFIT = 2e-4
_PIECE = 30


def rank_grid(nodes: Nodes, lowest: int, step: float, highest: int) -> list[int]:
    """Return ranks that grow by `step` up to `highest`. If the data's own is low, it is last."""
    basis, (n, _) = nodes.basis, nodes.samples.shape
    q = len(basis.S)
    top = min(highest, 2 * q // 3)  # The closed form misjudges mu as the rank nears q.
    ranks = np.unique(np.round(lowest * step ** np.arange(40))).astype(int)
    below = [*ranks[ranks * step**0.5 < top].tolist(), top] if q > 2 else []
    fits_exactly = not basis.n_rest and q < 0.75 * n and q <= highest
    return [*below, q] if fits_exactly or not below else below


def _neighbours_in_z(nodes: Nodes, k: int | None, affinity: Affinity = "knn") -> list[Candidate]:
    ranks = rank_grid(nodes, 7, 2, 900 if k else 450)
    if k:
        ranks = [x for x in ranks if k <= x <= _MOST_PER_CLUSTER * k + _SHARED] or ranks[-1:]
    return in_parallel(partial(_approximated, nodes, affinity), ranks)


def _steep_in_z(nodes: Nodes, k: int | None) -> list[Candidate]:
    """Flat clusters touch and pass close by, and only a few ranks of Z may part them."""
    if not (room := _room_for_steep(nodes)):
        return []
    ranks = [x for x in rank_grid(nodes, 3, 1.1, 5 * (k or FEW_CLUSTERS // 2) + 2) if x > (k or 0)]
    return [_approximated(nodes, "steep", rank) for rank in ranks[:: 1 + len(ranks) // (room + 1)]]


def _room_for_steep(nodes: Nodes) -> int:
    room = max(_FEWEST_STEEP * is_tight(nodes), _STEEP_ENTRIES // nodes.n_landmarks**2)
    return room if is_flat(nodes) and not nodes.is_widened else 0


def _dendrograms_in_z(nodes: Nodes, k: int | None) -> list[Candidate]:
    """On real data a dendrogram's first cuts only shed outliers.

    Among flats, they find rare groups.
    """
    return in_parallel(
        Candidate.cut_by_dendrogram, _neighbours_in_z(nodes, k) if k and is_flat(nodes) else []
    )


def _neighbours_in_embeddings(nodes: Nodes, k: int | None) -> list[Candidate]:
    return in_parallel(partial(graph_in_embedding, nodes), ("cosine", "root", "euclidean"))


def _mixture(nodes: Nodes, k: int | None) -> list[Candidate]:
    """In few dimensions subspaces cross, and every graph links them where they do.

    Among categories, a sample's neighbours are its near copies, and say nothing of larger groups.
    """
    has_few = nodes.basis.span <= EMBEDDINGS["mixture"].n_components
    return [graph_in_embedding(nodes, "mixture")] if has_few or nodes.form.is_discrete else []


GRAPHS: list[Callable[[Nodes, int | None], list[Candidate]]] = [
    _neighbours_in_z,
    _steep_in_z,
    _dendrograms_in_z,
    _neighbours_in_embeddings,
    _mixture,
]


def all_graphs(nodes: Nodes, k: int | None) -> list[Candidate]:
    nodes.samples.basis(nodes.width)  # Outside any piece, it may use BLAS's own threads.
    return list(chain(*in_parallel(lambda kind: kind(nodes, k), GRAPHS)))


def look_ahead(nodes: Nodes, k: int | None) -> None:
    """One embedding needs no basis, and so gives a second thread work during the decomposition."""
    if nodes.are_cheap_to_copy:
        ahead(
            lambda: (
                graph_in_embedding(nodes, "root").cut(k)
                if k
                else graph_in_embedding(nodes, "root").dendrogram
            )
        )


def graphs_without_z(nodes: Nodes, k: int | None) -> list[Candidate]:
    return _neighbours_in_embeddings(nodes, k) + _mixture(nodes, k)


def graphs_of_solution(nodes: Nodes, model: Model, solution: Solution) -> list[Candidate]:
    if not isinstance(model, LowRankModel):
        return [from_solution(nodes, model, solution, "abs")]
    dense: list[Affinity] = ["steep", "power"] if _room_for_steep(nodes) else []
    return [from_solution(nodes, model, solution, each) for each in ("knn", *dense)]


def approximations_for(nodes: Nodes, k: int, affinity: Affinity) -> list[Candidate]:
    """Return the graphs that choose mu for a given affinity.

    `abs` needs a solve, so `power` stands in.
    """
    return _neighbours_in_z(nodes, k, "power" if affinity == "abs" else affinity)


def from_solution(nodes: Nodes, model: Model, solution: Solution, affinity: Affinity) -> Candidate:
    origin = Origin("solved", solution.mu, solution.rank)
    if not isinstance(model, LowRankModel):
        plain = graph_in_embedding(nodes, "cosine")
        links = sparse_graph(model.coefficients(solution, nodes.landmarks), lambda: plain.links)
        return Candidate(affinity, plain.points, plain.n_nodes, plain.seed, origin).with_links(
            links
        )
    points = as_lines(model.embedding(solution, nodes.rows))
    if affinity != "abs":
        return _of_z(nodes, affinity, points, origin)
    weights = partial(abs_graph, model, solution, nodes.landmarks)
    return Dense(affinity, points, nodes.n_landmarks, nodes.seed, origin, make=weights)


def is_flat(nodes: Nodes) -> bool:
    """Return whether the clusters are subspaces that stand clear of the noise."""
    if nodes.form.is_discrete or nodes.form.is_pairwise:
        return False
    return is_tight(nodes) or _flatness(nodes).is_sharp


def is_tight(nodes: Nodes) -> bool:
    """Return whether they have almost no noise, as the tracks of rigid bodies do."""
    mean = nodes.directions.mean(axis=0)
    return _flatness(nodes).misfit < _TIGHT_MISFIT * (1 - float(mean @ mean))


def _flatness(nodes: Nodes) -> Flatness:
    """Pieces of the clusters show it, so it needs no count."""

    def look() -> Flatness:
        pieces = int(np.clip(nodes.n_landmarks // _PIECE, 1, FEW_CLUSTERS))
        return Flatness.of(
            nodes, groups(graph_in_embedding(nodes, "cosine").dendrogram.cut(pieces))
        )

    return nodes.remember("flatness", look)


def _of_z(nodes: Nodes, affinity: Affinity, points: Points, origin: Origin) -> Candidate:
    n = nodes.n_landmarks
    if affinity == "knn":
        return Candidate(affinity, points, n, nodes.seed, origin)
    weights = partial(power_graph, points[:n], affinity)
    return Dense(affinity, points, n, nodes.seed, origin, make=weights)


def _approximated(nodes: Nodes, affinity: Affinity, rank: int) -> Candidate:
    """A closed-form Z gives nearly the graph that a solve would, so only the best is solved."""

    def make() -> Candidate:
        rows, mu = approximate(nodes.samples, nodes.basis, nodes.coordinates, rank)
        typable_mu = float(f"{mu:.3g}")
        return _of_z(nodes, affinity, as_lines(rows), Origin("approximate", typable_mu, rank))

    return nodes.remember((affinity, rank), make)


def graph_in_embedding(nodes: Nodes, affinity: Affinity) -> Candidate:
    mixture = RoundMixture if nodes.form.is_discrete else Mixture
    kind = mixture if affinity == "mixture" else Candidate
    return nodes.remember(
        affinity,
        lambda: kind(affinity, EMBEDDINGS[affinity].points(nodes), nodes.n_landmarks, nodes.seed),
    )
