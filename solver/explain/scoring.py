"""Agreement between found labels and true ones."""

from dataclasses import dataclass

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
    """The share of samples that are right under the best one-to-one matching of names."""
    table = contingency_matrix(truth, labels)
    return float(table[linear_sum_assignment(table, maximize=True)].sum() / len(labels))


def scores(truth: Array, labels: Array) -> dict[str, float]:
    """A sample with -1 in either does not count."""
    counted = (labels >= 0) & (truth >= 0)
    truth, labels = truth[counted], labels[counted]
    if not len(labels):
        return dict.fromkeys(("accuracy", "nmi", "ari"), 0.0)
    return {
        "accuracy": accuracy(truth, labels),
        "nmi": float(normalized_mutual_info_score(truth, labels)),
        "ari": float(adjusted_rand_score(truth, labels)),
    }
