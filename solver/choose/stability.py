"""How well the good candidates agree with the answer."""

from collections.abc import Iterator

import numpy as np

from solver.base.linalg import Array
from solver.base.partitions import adjusted_rand, by_first_appearance, shared_information
from solver.base.threads import in_parallel
from solver.choose.candidates import Candidate
from solver.choose.contest import Contest
from solver.choose.counting import Count
from solver.graph.links import merge_by_links
from solver.graph.spectral import quick_partition

# A partition that scores this much less than the best counts 1 / e as much.
_SCORE_SCALE = 0.1


def stability(labels: Array, rows: Array, contest: Contest, count: Count) -> float:
    """`labels` are those of the samples `rows`. The count may have been made on others."""
    k = int(labels.max()) + 1
    opinions = in_parallel(lambda each: [*_second_opinions(each.candidate, k)], contest.entries)
    rivals = [cut for cuts in opinions for cut in cuts]
    scores = np.array(in_parallel(contest.score, rivals))
    weights = np.exp((scores - scores.max()) / _SCORE_SCALE)
    weights /= weights.sum()
    agreements = [_agreement(labels, each) for each in rivals]
    _, own, theirs = np.intersect1d(rows, count.rows, return_indices=True)
    for each, lag in count.runners_up:
        agreements.append(_agreement(labels[own], each[theirs]))
        weights = np.append(weights, np.exp(-lag / _SCORE_SCALE) / len(count.runners_up))
    return float(np.clip(np.average(agreements, weights=weights), 0, 1))


def _second_opinions(candidate: Candidate, k: int) -> Iterator[Array]:
    """A neighbour graph is cut afresh in two other ways, which agree only if its cut is clear."""
    if candidate.graph is None or candidate.affinity == "mixture":
        yield candidate.labels
        return
    spectrum = candidate.spectrum
    yield by_first_appearance(quick_partition(spectrum, k))
    yield merge_by_links(candidate.graph, quick_partition(spectrum, len(spectrum.values)), k)


def _agreement(first: Array, second: Array) -> float:
    """The Rand index dwells on the largest clusters, and information flatters many small ones."""
    return (adjusted_rand(first, second) + shared_information(first, second)) / 2
