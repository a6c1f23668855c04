"""Plain warnings for data that the method does not suit."""

import numpy as np

from solver.base.linalg import Array
from solver.base.options import Options
from solver.base.partitions import groups
from solver.choose.outliers import outlier_scores
from solver.choose.search import Choice, choose
from solver.explain.subspaces import Subspace, estimate_dimension, fit_subspace
from solver.prepare.samples import Samples
from solver.prepare.scaling import directions

_TRANSPOSED_SAMPLES, _TRANSPOSED_FEATURES = 600, 600
_FEWEST_SAMPLES = 20
# A gap after fewer directions marks what all samples share, and not where the data ends.
_SMALLEST_SPAN = 8


def data_warnings(
    X: Array, samples: Samples, choice: Choice, subspaces: list[Subspace]
) -> list[str]:
    warnings = []
    n_zero = int((samples.lengths == 0).sum())
    if 0 < n_zero < len(X):
        warnings.append(
            f"{n_zero} of the samples are zero. Zero lies in every subspace, so their labels are "
            "arbitrary, and their confidence is 0."
        )
    if choice.cut is None:
        return warnings
    if len(subspaces) != choice.options.n_clusters:
        warnings.append(
            f"{choice.options.n_clusters} clusters were asked for, but the samples are distinct "
            f"enough for only {len(subspaces)}."
        )
    if len(subspaces) == 1 or len(X) < _FEWEST_SAMPLES or _is_union(samples, subspaces):
        return warnings
    warnings.append(
        "The data does not look like a union of subspaces: most clusters have nearly as many "
        "dimensions as they could have. Treat the labels with care."
    )
    if _is_union_transposed(X, len(subspaces)):
        warnings.append(
            f"The matrix looks transposed: it was read as {len(X)} samples of {X.shape[1]} "
            "features, but it is the features that fall into subspaces. Swap samples=rows and "
            "samples=columns (in Python, pass X.T)."
        )
    return warnings


def _is_union(samples: Samples, subspaces: list[Subspace]) -> bool:
    """Whether most samples are in clusters far flatter than the data as a whole allows."""
    values = samples.quick_basis.S
    span, sharp = estimate_dimension(values, len(samples.X))
    if not sharp or span < _SMALLEST_SPAN or values[span - 1] < 10 * values[span]:
        span = len(values)
    flat = [
        each.size
        for each in subspaces
        if each.dimension < (span if each.sharp else min(span, each.size) / 2)
    ]
    return 2 * sum(flat) > len(samples.X)


def _is_union_transposed(X: Array, n_clusters: int) -> bool:
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(X))[:_TRANSPOSED_FEATURES]
    columns = rng.permutation(X.shape[1])[:_TRANSPOSED_SAMPLES]
    if len(columns) < max(_FEWEST_SAMPLES, 5 * n_clusters):
        return False
    samples = Samples(directions(np.ascontiguousarray(X[np.ix_(rows, columns)].T)))
    choice = choose(samples, Options(n_clusters=n_clusters, refine=True), _TRANSPOSED_SAMPLES)
    if choice.cut is None:
        return False
    scores, subspaces = np.zeros(len(columns)), []
    for members in (choice.landmarks[cluster] for cluster in groups(choice.labels)):
        scores[members] = outlier_scores(samples.X[members], choice.noise)
        subspaces.append(fit_subspace(samples.X, members, scores, affine=False))
    return _is_union(samples, subspaces)
