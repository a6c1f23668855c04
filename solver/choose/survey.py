"""The evidence for each number of clusters, from how well different graphs agree on a cut."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from solver.base.linalg import Array
from solver.base.partitions import adjusted_rand
from solver.base.threads import in_parallel
from solver.graph.links import Edges
from solver.graph.neighbours import Graph
from solver.graph.spectral import Spectrum, quick_partitions

_EVERY_COUNT_UP_TO, _COUNT_STEP = 12, 1.14
# Agreement and gaps prefer the coarsest split, and modularity the finest.
_GAP_WEIGHT, _MODULARITY_POWER = 1.6, 0.35
# Along a curve or a surface, all graphs agree on ever finer cuts.
_PARSIMONY = 0.04
# Eigenvalues under about this all mean "weakly joined", and gaps between them mean little.
_GAP_FLOOR, RATIO_FLOOR = 0.1, 1e-4
# One graph with so wide a gap settles the count, however many others are blind to it.
_CLEAR_GAP = 0.5


@dataclass(frozen=True)
class Survey:
    """`scores` and `partitions` have an entry for each of `counts`. `values` has each graph's
    eigenvalues."""

    counts: Array
    scores: Array
    partitions: list[Array]
    values: Array

    @property
    def best(self) -> int:
        return int(self.scores.argmax())

    @property
    def is_clear(self) -> bool:
        return bool(_gaps(self.values, self.counts)[self.best].max() > _CLEAR_GAP)


def log_ratios(values: Array, counts: Array) -> Array:
    """Of eigenvalue k + 1 to eigenvalue k, with a row for each graph."""
    logs = np.log(values + RATIO_FLOOR)
    return logs[:, counts] - logs[:, counts - 1]


def _gaps(values: Array, counts: Array) -> Array:
    """From 0 to 1, with a row for each count."""
    return ((values[:, counts] - values[:, counts - 1]) / (values[:, counts] + _GAP_FLOOR)).T


def _counts_to_try(values: Array) -> Array:
    """All the small counts, a ladder of larger ones, and any at which a graph has a wide gap."""
    every = np.arange(2, values.shape[1])
    ladder = _EVERY_COUNT_UP_TO * _COUNT_STEP ** np.arange(30)
    gaps = _gaps(values, every)
    widest = every[np.r_[gaps.argmax(axis=0), gaps.mean(axis=1).argmax()]]
    return every[(every <= _EVERY_COUNT_UP_TO) | np.isin(every, np.r_[ladder.round(), widest])]


def survey(graphs: list[Graph], spectra: list[Spectrum]) -> Survey:
    values = np.array([each.values for each in spectra])
    counts, edges = _counts_to_try(values), [Edges(each) for each in graphs]

    def weigh(k: int) -> tuple[float, Array]:
        gaps = _gaps(values, np.array([k]))[0]
        cuts = quick_partitions(spectra, k)
        agreement = np.zeros((len(cuts), len(cuts)))
        for a, b in combinations(range(len(cuts)), 2):
            agreement[a, b] = agreement[b, a] = adjusted_rand(cuts[a], cuts[b])
        inside = [each.modularity(cut) for each, cut in zip(edges, cuts, strict=True)]
        each = (agreement.max(axis=1) + _GAP_WEIGHT * gaps) * np.maximum(
            inside, 0
        ) ** _MODULARITY_POWER
        score = each.mean() - _PARSIMONY * np.log(k) + gaps.max() * (gaps.max() > _CLEAR_GAP)
        return score, cuts[each.argmax()]

    scores, partitions = zip(*in_parallel(weigh, counts), strict=True)
    return Survey(counts, np.array(scores), list(partitions), values)
