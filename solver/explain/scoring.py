"""Agreement between found labels and true ones."""

import numpy as np

from ladmap._schema.results import Scores
from solver.algebra.linalg import Array
from solver.algebra.partitions import (
    adjusted_rand,
    matching,
    normalized_mutual_information,
    overlaps,
)


def accuracy(truth: Array, labels: Array) -> float:
    """The share of samples that are right under the best one-to-one matching. -1 is never right."""
    if not (clustered := labels >= 0).any():
        return 0.0
    table = overlaps(_numbered(truth[clustered]), _numbered(labels[clustered]))
    return float(table[matching(table)].sum() / len(labels))


def scores(truth: Array, labels: Array, left_out: Array | None = None) -> Scores:
    """Score the labelled samples that are not `left_out`. A noise point is a cluster of one."""
    counted = truth >= 0 if left_out is None else (truth >= 0) & ~left_out
    truth, labels = truth[counted], labels[counted]
    if not len(labels):
        return Scores(accuracy=0, nmi=0, ari=0)
    apart = np.where(labels < 0, -1 - np.arange(len(labels)), labels)
    pair = _numbered(truth), _numbered(apart)
    nmi, ari = normalized_mutual_information(*pair), adjusted_rand(*pair)
    return Scores(accuracy=accuracy(truth, labels), nmi=nmi, ari=ari)


def _numbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]
