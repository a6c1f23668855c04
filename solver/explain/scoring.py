"""Agreement between found labels and true ones."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score
from sklearn.metrics.cluster import contingency_matrix

from solver.base.linalg import Array


@dataclass(frozen=True)
class Scores:
    accuracy: float
    nmi: float
    ari: float


def accuracy(truth: Array, labels: Array) -> float:
    """The share of samples that are right under the best one-to-one matching. -1 is never right."""
    if not (clustered := labels >= 0).any():
        return 0.0
    table = contingency_matrix(truth[clustered], labels[clustered])
    return float(table[linear_sum_assignment(table, maximize=True)].sum() / len(labels))


def scores(truth: Array, labels: Array, left_out: Array | None = None) -> dict[str, float]:
    """A sample with no true label does not count either. Each stray is a cluster of its own."""
    counted = truth >= 0 if left_out is None else (truth >= 0) & ~left_out
    truth, labels = truth[counted], labels[counted]
    if not len(labels):
        return dict.fromkeys(("accuracy", "nmi", "ari"), 0.0)
    apart = np.where(labels < 0, -1 - np.arange(len(labels)), labels)
    with warnings.catch_warnings(action="ignore"):  # So many clusters look like a regression.
        nmi, ari = normalized_mutual_info_score(truth, apart), adjusted_rand_score(truth, apart)
    return {"accuracy": accuracy(truth, labels), "nmi": float(nmi), "ari": float(ari)}
