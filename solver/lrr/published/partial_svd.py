"""Singular value shrinkage by PROPACK, with the rank predicted from the last iteration."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator, svds

from solver.base.linalg import Array, SkinnySvd, frobenius, thin_svd
from solver.lrr.prox import shrink_svd

Triplets: TypeAlias = tuple[Array, Array, Array]

_FIRST_PREDICTION = 5
_RESIDUAL_LIMIT = 1e-6
# Past this share of the singular values, LAPACK finds them all sooner than Lanczos finds some.
_DENSE_SHARE = 0.25


def lanczos_svd(operator: LinearOperator, count: int) -> Triplets | None:
    """The leading triplets, or None if PROPACK fails or returns false ones, as it can."""
    try:
        left, values, right = svds(
            operator,
            count,
            tol=1e-5,
            maxiter=max(10 * count, 100),
            solver="propack",
            rng=np.random.default_rng(0),
        )
    except (np.linalg.LinAlgError, ValueError):
        return None
    order = np.argsort(-values)
    left, values, right = left[:, order], values[order], right[order].T
    errors = [
        frobenius(operator @ right - left * values) / (values[0] or 1),
        frobenius(operator.T @ left - right * values) / (values[0] or 1),
        frobenius(left.T @ left - np.eye(count)),
    ]
    return (left, values, right) if all(e < _RESIDUAL_LIMIT for e in errors) else None


class RankPredictingShrinkage:
    """The prox of the nuclear norm on the predicted number of singular values.

    The prediction is the count kept plus 1 if some were cut, and plus 5% of n otherwise.
    """

    def __init__(self, n: int, max_rank: int) -> None:
        self.result = SkinnySvd.zero(n, n)
        self._max_rank = max_rank
        self._jump = max(1, round(0.05 * n))
        self._predicted = min(_FIRST_PREDICTION, max_rank)

    def __call__(self, point: Array, threshold: float) -> Array:
        lanczos = self._predicted <= _DENSE_SHARE * len(point)
        operator = aslinearoperator(point) if lanczos else None
        return self.implicit(operator, threshold, lambda: thin_svd(point)).dense()

    def implicit(
        self, operator: LinearOperator | None, threshold: float, way_out: Callable[[], Triplets]
    ) -> SkinnySvd:
        count = self._predicted
        triplets = None if operator is None else lanczos_svd(operator, count)
        left, values, right = triplets or way_out()
        self.result = shrink_svd(left[:, :count], values[:count], right[:, :count], threshold)
        kept = self.result.rank
        self._predicted = min(self._max_rank, kept + (1 if kept < count else self._jump))
        return self.result
