"""NumPy, SciPy and scikit-learn each bring a thread pool, and the pools get in each other's way."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# Under this many operations for one Gram matrix, waking threads costs more than they give.
_SMALL_WORK = 10**8


@cache
def _controller() -> Any:
    return ThreadpoolController()


def thread_budget(n_samples: int, n_features: int) -> AbstractContextManager[Any]:
    """One OpenMP thread, which also makes k-means repeatable; one BLAS thread for small work."""
    limits = {"openmp": 1}
    if n_samples * n_features * min(n_samples, n_features) < _SMALL_WORK:
        limits["blas"] = 1
    return _controller().limit(limits=limits)
