"""Starting our own helper processes."""

import os
import signal
import sys

from app.errors import Problem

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


def require_posix() -> None:
    if not (hasattr(signal, "SIGHUP") and hasattr(os, "killpg")):
        raise Problem(
            500,
            "unsupported_system",
            "The service cannot run on Windows itself. Use `docker compose up`, or run this under "
            "WSL. `ladmap cluster`, the client and the library work here as they are.",
        )
