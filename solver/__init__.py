"""Low-rank representation and subspace clustering. `ladmap` offers the public names too."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solver.base.errors import InputError
    from solver.estimator import LowRankSubspaceClustering
    from solver.lrr.general import LinearMap, ladmap
    from solver.lrr.prox import shrink_columns, shrink_entries, shrink_singular_values
    from solver.lrr.solution import solve_lrr
    from solver.pipeline import cluster

__all__ = [
    "InputError",
    "LinearMap",
    "LowRankSubspaceClustering",
    "cluster",
    "ladmap",
    "shrink_columns",
    "shrink_entries",
    "shrink_singular_values",
    "solve_lrr",
]

# Imported on first use, so that the command line can read the options without loading SciPy.
_MODULES = ("base.errors", "lrr.general", "lrr.prox", "lrr.solution", "pipeline", "estimator")


def __getattr__(name: str) -> Any:
    for module in _MODULES if name in __all__ else ():
        if hasattr(loaded := import_module(f"solver.{module}"), name):
            return getattr(loaded, name)
    raise AttributeError(f"module 'solver' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
