"""Starting our own helper processes."""

import os
import sys

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


# -P keeps the working directory, and any modules of the user's in it, off the path.
_RUN_MODULE = (sys.executable, "-P", "-m")


def ladmap_command(*arguments: str) -> list[str]:
    return [*_RUN_MODULE, "ladmap", *arguments]


def helper_command(module: str) -> list[str]:
    """Runs the module's `main`."""
    return [*_RUN_MODULE, "ladmap._helper", module]


def thread_environment(threads: int) -> dict[str, str]:
    """Takes effect only if set before NumPy is imported."""
    return dict.fromkeys(_THREAD_VARIABLES, str(threads))


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
