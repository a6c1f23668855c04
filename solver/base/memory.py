"""Upper estimates of peak memory, so that what cannot fit is refused before it starts."""

from pathlib import Path

import psutil

from solver.base.errors import InputError

GIB = 2**30
# Up to this many samples the whole graph is built. Above it, samples link to landmarks.
MAX_EXACT_SAMPLES = 5_000

# How many n x n arrays each published solver holds at its peak.
_SQUARE_ARRAYS = {"paper-standard": 12, "ladm": 12, "adm": 16, "apg": 14}


def solve_bytes(n_samples: int, n_features: int, solver: str) -> int:
    q = min(n_samples, n_features)
    entries = n_samples * (2 * n_features + 7 * q) + 6 * q * q
    if solver != "ladmap":
        entries += 10 * n_samples * n_features + _SQUARE_ARRAYS.get(solver, 0) * n_samples**2
    return 8 * entries


def job_bytes(n_samples: int, n_features: int, solver: str) -> int:
    graph = 16 * min(n_samples, MAX_EXACT_SAMPLES) ** 2 + 400 * n_samples
    return solve_bytes(n_samples, n_features, solver) + 8 * n_samples * n_features + graph


def machine_bytes() -> int:
    """The machine's memory, or the container's limit if that is lower."""
    total = int(psutil.virtual_memory().total)
    try:
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def require_memory(needed: int, solver: str, available: int | None = None) -> None:
    available = available or machine_bytes()
    if needed <= available:
        return
    advice = "Use fewer samples or features, or more memory."
    if solver in _SQUARE_ARRAYS:
        advice = f"{solver} holds n x n matrices; solver=ladmap does not."
    raise InputError(
        f"This needs about {needed / GIB:.3g} GiB of memory, and {available / GIB:.3g} GiB is "
        f"allowed. {advice}"
    )
