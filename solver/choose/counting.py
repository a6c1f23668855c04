"""How many clusters there are: the number on which different graphs best agree.

Two kinds of data make every graph agree on cuts that mean nothing, and are counted again: tight
subspaces whose samples come in clumps, and data with so few dimensions that all graphs are alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solver.base.linalg import Array
from solver.base.partitions import by_first_appearance
from solver.base.threads import as_they_come, in_parallel
from solver.choose.flats import Flats, estimate_dimension
from solver.choose.judge import Judge
from solver.choose.ladder import draft, reachable
from solver.choose.survey import Survey, log_ratios, survey
from solver.graph.affinity import embed, power_graph
from solver.graph.gaussians import gaussian_partition
from solver.graph.neighbours import Graph, Points, neighbour_graph
from solver.graph.nodes import Nodes
from solver.graph.spectral import Spectrum, laplacian_spectrum, quick_partition
from solver.graph.views import VIEWS
from solver.lrr.solution import LrrSolution
from solver.lrr.trace import Observer

# Counts up to each limit are tried in turn, with Z at these ranks, while the evidence still rises.
_SURVEYS = ((48, (10, 24, 55, 120, 260)), (128, (55, 120, 260, 560)), (300, (260, 560, 1200)))
_VIEW_COMPONENTS = {"cosine": (10, 24, 60), "root": (100,), "euclidean": (60,)}
_ROUGH = 3e-3  # Of the eigenvectors that a survey cuts.
_STILL_RISING, _DISCONNECTED = 0.01, 1e-3
# A recount is for a handful of clusters, which a part of the samples shows as well as all do.
_RECOUNT_UP_TO, _RECOUNT_SAMPLES = 10, 700
_FLAT_RANKS = (5, 7, 9, 12, 16, 24, 36, 55)
_FEW_DIMENSIONS = 6
_RUNNERS_UP = 3
_MOST_DIMENSIONS_OF_ONE, _SAMPLES_PER_DIMENSION_OF_ONE = 30, 8


@dataclass(frozen=True)
class CountCandidate:
    """`gap_ratio` is eigenvalue k + 1 over eigenvalue k, averaged over the graphs."""

    n_clusters: int
    gap_ratio: float


@dataclass(frozen=True)
class Count:
    """`candidates` are best first. A runner-up is a partition of `rows`, and its score's lag."""

    candidates: list[CountCandidate]
    runners_up: list[tuple[Array, float]]
    rows: Array

    @property
    def n_clusters(self) -> int:
        return self.candidates[0].n_clusters if self.candidates else 1


UNCOUNTED = Count([], [], np.zeros(0, np.intp))


def count_clusters(nodes: Nodes, given: LrrSolution | None, seed: int, observer: Observer) -> Count:
    """`given` is the solve at a user's mu, which joins the survey."""
    if nodes.n_landmarks < 3:
        return UNCOUNTED
    found = _widening_survey(nodes, [embed(given, nodes.rows)] if given else [], seed, observer)
    if not found.is_clear:
        few = nodes.directions.shape[1] <= _FEW_DIMENSIONS
        found = (_recount_by_fit if few else _recount_flats)(nodes, found, seed)
    ratios = np.exp(log_ratios(found.values, found.counts).mean(axis=0))
    order = np.argsort(-found.scores, kind="stable")[: 1 + _RUNNERS_UP]
    return Count(
        [CountCandidate(int(found.counts[i]), float(ratios[i])) for i in order],
        [(found.partitions[i], float(found.scores.max() - found.scores[i])) for i in order[1:]],
        nodes.landmarks,
    )


def _widening_survey(nodes: Nodes, own: list[Points], seed: int, observer: Observer) -> Survey:
    most = max(2, nodes.n_landmarks // 3)
    link = partial(neighbour_graph, n_landmarks=nodes.n_landmarks)
    of_z = in_parallel(link, own)
    views = nodes.remember("views", lambda: in_parallel(link, _other_views(nodes)))

    def spectra(graphs: list[Graph], limit: int) -> list[Spectrum]:
        spectrum = partial(laplacian_spectrum, count=min(limit, most) + 1, seed=seed, tol=_ROUGH)
        found = []
        for each in as_they_come(spectrum, graphs):
            found.append(each)
            observer.on_progress("counting clusters", None)
        return found

    def without_z(limit: int, ranks: Sequence[int]) -> tuple[list[Graph], list[Spectrum]]:
        wide = nodes.in_basis_of(2 * limit)
        graphs = views + in_parallel(link, [draft(wide, r) for r in reachable(wide, ranks)])
        return graphs, spectra(graphs, limit)

    for limit, ranks in _SURVEYS:
        graphs, theirs = nodes.remember(("survey", limit), partial(without_z, limit, ranks))
        found = survey(of_z + graphs, spectra(of_z, limit) + theirs)
        if limit >= most or found.is_clear:
            break
        late, middle = (found.counts > share * limit for share in (0.6, 0.3))
        rising = found.scores[late].mean() > found.scores[middle & ~late].mean() - _STILL_RISING
        if not rising and found.values[:, -1].min() > _DISCONNECTED:
            break
    return found


def _other_views(nodes: Nodes) -> list[Points]:
    found = []
    for name, counts in _VIEW_COMPONENTS.items():
        components = VIEWS[name].components(nodes, max(counts))
        distinct = {min(count, len(components.variances)) for count in counts}
        found += [VIEWS[name].points(components, count) for count in sorted(distinct)]
    return found


def _recount_flats(nodes: Nodes, found: Survey, seed: int) -> Survey:
    """By the ratio of eigenvalues in graphs of Z, if that count gives flat clusters."""
    n = nodes.n_landmarks
    if not Flats(nodes, 1).is_flat(found.partitions[found.best]):
        return found
    part = np.sort(np.random.default_rng(seed).permutation(n)[:_RECOUNT_SAMPLES])
    counts = found.counts[found.counts <= _RECOUNT_UP_TO]
    ranks, spectra = [rank for rank in _FLAT_RANKS if rank < nodes.directions.shape[1]], []
    for points in (draft(nodes, rank)[part] for rank in ranks):
        dense = power_graph(points, "steep")
        np.fill_diagonal(dense, 0)  # An outlier's link to itself would make it a cluster.
        for graph in (dense, neighbour_graph(points, len(part))):
            spectra.append(laplacian_spectrum(graph, counts[-1] + 1, seed))
    values, of_graph = np.array([each.values for each in spectra]), np.repeat(ranks, 2)[:, None]
    ratios = log_ratios(values, counts)
    # A Z of rank r cannot tell apart more than about r / 2 subspaces, so it has no say on more.
    scores = np.average(ratios, axis=0, weights=(of_graph >= 2 * counts) | (of_graph == ranks[-1]))
    k = int(counts[scores.argmax()])
    labels = by_first_appearance(quick_partition(spectra[ratios[:, scores.argmax()].argmax()], k))
    if not Flats(nodes, k, part).is_flat(labels, or_sharp=False):
        return found
    return Survey(counts, scores, found.partitions[: len(counts)], values)


def _recount_by_fit(nodes: Nodes, found: Survey, seed: int) -> Survey:
    """By the likelihood of Gaussian clusters, less the usual charge for their parameters."""
    judge, partitions = Judge.of(nodes, _RECOUNT_UP_TO), list(found.partitions)
    n, q = judge.points.shape

    def fit(labels: Array) -> float:
        """A handful of samples can be fitted exactly, and so proves nothing."""
        return judge.fit(labels) if np.bincount(labels).min() > 2 * q else -1.0

    for i, k in enumerate(found.counts[found.counts <= _RECOUNT_UP_TO]):
        partitions[i] = max(partitions[i], gaussian_partition(judge.points, int(k), seed), key=fit)
    charge = (q + 1) * (q + 2) / 2 * np.log(n) / (2 * n)
    scores = q * np.array([fit(each) for each in partitions]) - charge * found.counts
    return replace(found, scores=scores, partitions=partitions)


def fills_one_flat(nodes: Nodes) -> bool:
    """Only in a densely sampled space does a lack of structure show that there is none."""
    n, components = nodes.n_landmarks, nodes.as_uploaded(_MOST_DIMENSIONS_OF_ONE + 10)
    dimension, sharp = estimate_dimension(np.sqrt(components.variances), n)
    span = dimension if sharp else components.span
    return span <= _MOST_DIMENSIONS_OF_ONE and n >= _SAMPLES_PER_DIMENSION_OF_ONE * span
