"""Singular value shrinkage, with the rank predicted from the last iteration."""

from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator, svds

from solver.algebra.linalg import Array, SkinnySvd, descending_eigh, frobenius, thin_svd
from solver.lrr.prox import shrink_svd

Triplets: TypeAlias = tuple[Array, Array, Array]

_FIRST_PREDICTION = 5
_RESIDUAL_LIMIT = 1e-6
# Past this share of the singular values, LAPACK finds them all sooner than Lanczos finds some.
_DENSE_SHARE, _GRAM_SHARE = 0.25, 0.03
_GRAM_FLOOR = 1e-10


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

    def __init__(self, n: int, max_rank: int, height: int | None = None) -> None:
        self.result = SkinnySvd.zero(height or n, n)
        self._max_rank = max_rank
        self._jump = max(1, round(0.05 * n))
        self._predicted = min(_FIRST_PREDICTION, max_rank)

    def __call__(self, point: Array, threshold: float) -> Array:
        triplets = self._by_lanczos(point, _DENSE_SHARE) or thin_svd(point)
        return self._shrunk(triplets, threshold).dense()

    def of_wide(self, point: Array, threshold: float) -> SkinnySvd:
        """Shrink a wide matrix by its small Gram matrix.

        That resolves every value that is not far below the largest.
        """
        if triplets := self._by_lanczos(point, _GRAM_SHARE):
            return self._shrunk(triplets, threshold)
        squares, left = descending_eigh(point @ point.T)
        if threshold**2 < _GRAM_FLOOR * squares[0]:
            return self._shrunk(thin_svd(point), threshold)
        values = np.sqrt(squares[squares > threshold**2][: self._predicted])
        left = np.ascontiguousarray(left[:, : len(values)])
        return self._shrunk((left, values, point.T @ left / values), threshold)

    def _by_lanczos(self, point: Array, share: float) -> Triplets | None:
        is_few = self._predicted <= share * len(point)
        return lanczos_svd(aslinearoperator(point), self._predicted) if is_few else None

    def _shrunk(self, triplets: Triplets, threshold: float) -> SkinnySvd:
        count, (left, values, right) = self._predicted, triplets
        self.result = shrink_svd(left[:, :count], values[:count], right[:, :count], threshold)
        kept = self.result.rank
        self._predicted = min(self._max_rank, kept + (1 if kept < count else self._jump))
        return self.result
