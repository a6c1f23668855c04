"""Candidate partitions. Each follows from mu, an affinity, k and the seed alone."""

from dataclasses import dataclass

from solver.base.linalg import Array
from solver.base.memory import MAX_EXACT_SAMPLES
from solver.base.options import Affinity
from solver.choose.solves import Trial
from solver.graph.affinity import abs_graph, power_graph
from solver.graph.gaussians import gaussian_partition
from solver.graph.neighbours import Graph, Points, neighbour_graph
from solver.graph.nodes import ROOT_COMPONENTS, Nodes
from solver.graph.spectral import Spectrum, diffusion_partition, laplacian_spectrum, partition
from solver.graph.views import VIEWS

# Beyond so many dimensions, a Gaussian with a full covariance is slow and starts badly.
MIXTURE_DIMENSIONS = 12
# So many principal components: (for each cluster, more for what they all share).
_COMPONENTS = {
    "cosine": (5, 8),
    "root": (0, ROOT_COMPONENTS),
    "euclidean": (0, 100),
    "mixture": (0, MIXTURE_DIMENSIONS),
}
_MOST_COMPONENTS = 300
# With more clusters, a random start of k-means is slow, and only wins by splitting one.
_RESTARTS, _RESTARTS_UP_TO = 2, 24
# Beside a large graph's search for neighbours they are cheap, and leave less to the seed.
_RESTARTS_IF_LARGE = 24


@dataclass(frozen=True)
class Candidate:
    """`trial` is None unless it comes from Z. `graph` is None if dense: too large to keep."""

    affinity: Affinity
    trial: Trial | None
    points: Points
    graph: Graph | None
    spectrum: Spectrum
    labels: Array


def n_components(affinity: str, n_clusters: int) -> int:
    each, shared = _COMPONENTS[affinity]
    return min(each * n_clusters + shared, _MOST_COMPONENTS)


def cut(graph: Graph, n_clusters: int, seed: int) -> tuple[Spectrum, Array]:
    """Of a neighbour graph. The spare eigenvectors also serve to cut it finer."""
    count = min(graph.shape[0], max(n_clusters + 1, min(graph.shape[0] // 3, 2 * n_clusters + 3)))
    spectrum = laplacian_spectrum(graph, min(count, n_clusters + 20), seed)
    restarts = _RESTARTS if graph.shape[0] < MAX_EXACT_SAMPLES else _RESTARTS_IF_LARGE
    return spectrum, diffusion_partition(
        spectrum, n_clusters, seed, restarts * (n_clusters <= _RESTARTS_UP_TO)
    )


def from_z(trial: Trial, nodes: Nodes, affinity: Affinity, n_clusters: int, seed: int) -> Candidate:
    if affinity == "knn":
        graph = neighbour_graph(trial.points, nodes.n_landmarks)
        return Candidate(affinity, trial, trial.points, graph, *cut(graph, n_clusters, seed))
    if affinity == "abs":
        assert trial.solution is not None
        graph = abs_graph(trial.solution, nodes.landmarks)
    else:
        graph = power_graph(trial.points[: nodes.n_landmarks], affinity)
    spectrum = laplacian_spectrum(graph, min(nodes.n_landmarks, n_clusters + 2), seed)
    labels = partition(spectrum, n_clusters, seed, restarts=10 * (affinity != "steep"))
    return Candidate(affinity, trial, trial.points, None, spectrum, labels)


def from_view(nodes: Nodes, affinity: Affinity, n_clusters: int, seed: int) -> Candidate:
    view, count = VIEWS[affinity], n_components(affinity, n_clusters)
    points = view.points(view.components(nodes, count), count)
    graph = neighbour_graph(points, nodes.n_landmarks)
    spectrum, labels = cut(graph, n_clusters, seed)
    if affinity == "mixture":
        labels = gaussian_partition(
            points.rows[: nodes.n_landmarks].astype(float), n_clusters, seed
        )
    return Candidate(affinity, None, points, graph, spectrum, labels)
