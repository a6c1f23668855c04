"""How many clusters there are, from the gaps in many graphs' spectra."""

from dataclasses import dataclass

import numpy as np

from solver.base.linalg import Array

MAX_AUTO_CLUSTERS = 60
# Eigenvalues under this all mean "disconnected", and their ratios mean nothing.
_FLOOR = 1e-4
_CLEAR_RATIO, _CLEAR_LEAD = 2.0, 1.5
_RUNNERS_UP = 3


@dataclass(frozen=True)
class CountCandidate:
    """`gap_ratio` is eigenvalue k + 1 over eigenvalue k, averaged over the graphs."""

    n_clusters: int
    gap_ratio: float


def eigenvalues_needed(n_landmarks: int) -> int:
    return min(n_landmarks, min(MAX_AUTO_CLUSTERS, max(2, n_landmarks // 3)) + 1)


def rank_counts(spectra: list[tuple[int, Array]]) -> list[CountCandidate]:
    """The likeliest counts, best first, from (rank of Z, Laplacian eigenvalues) pairs.

    A Z of rank r cannot tell apart more than about r / 2 subspaces, so it has no say on more,
    unless it is the richest there is.
    """
    if not spectra or len(spectra[0][1]) < 3:
        return []
    ranks = np.array([rank for rank, _ in spectra])[:, None]
    values = np.array([values for _, values in spectra]) + _FLOOR
    counts = np.arange(2, values.shape[1])
    heard = (ranks >= 2 * counts) | (ranks == ranks.max())
    ratios = np.exp(np.average(np.log(values[:, 2:] / values[:, 1:-1]), axis=0, weights=heard))
    best = np.argsort(-ratios, kind="stable")[: 1 + _RUNNERS_UP]
    return [CountCandidate(int(counts[i]), float(ratios[i])) for i in best]


def count_warnings(candidates: list[CountCandidate]) -> list[str]:
    if not candidates:
        return ["There is too little in the data to count clusters by, so all samples form one."]
    best, *others = candidates
    if best.gap_ratio >= max(_CLEAR_RATIO, _CLEAR_LEAD * others[0].gap_ratio if others else 0):
        return []
    rivals = ", ".join(str(other.n_clusters) for other in others)
    return [
        f"The evidence for {best.n_clusters} clusters is weak"
        + (f" (the runners-up are {rivals})" if others else "")
        + ". Give n_clusters if you know it."
    ]
