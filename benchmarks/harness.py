"""What every benchmark shares: flags, the hardware line, timing, and Markdown tables."""

import argparse
import platform
import re
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import numpy as np
import scipy.linalg  # noqa: F401 (Loads SciPy's BLAS, so that the thread limit reaches it.)
from joblib import cpu_count
from threadpoolctl import threadpool_limits

from solver.synthetic import Draw, noisy_subspaces

T = TypeVar("T")


def parser(description: str | None, *, data: bool = False) -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(description=description)
    flags.add_argument("--quick", action="store_true", help="smaller, for a first look")
    flags.add_argument("--threads", type=int, default=1, help="BLAS threads, for every method")
    if data:
        flags.add_argument("--data", type=Path, help="the folder of public data sets")
    return flags


def start(flags: argparse.ArgumentParser) -> argparse.Namespace:
    arguments = flags.parse_args()
    threadpool_limits(arguments.threads)
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    print(
        f"{model[1] if model else platform.machine()}, {cpu_count()} cores, "
        f"{arguments.threads} BLAS thread(s), Python {platform.python_version()}, "
        f"NumPy {np.__version__}"
    )
    return arguments


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def median_seconds(*works: Callable[[], object], rounds: int) -> list[float]:
    """The works take turns, so that a slow spell of the machine falls on all of them."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def rounds(flags: argparse.Namespace) -> int:
    return 1 if flags.quick else 3


def ten_subspaces(n_samples: int, n_features: int = 100) -> Draw:
    """Return the usual large input, whose subspaces have 5 dimensions and a little noise."""
    return noisy_subspaces([n_samples // 10] * 10, n_features, 5, 0.02)


def in_a_new_process(work: Callable[[], T], threads: int) -> T:
    """Its peak memory then owes nothing to earlier work."""
    with ProcessPoolExecutor(1, get_context("spawn"), _limit_threads, (threads,)) as pool:
        return pool.submit(work).result()


def _limit_threads(threads: int) -> None:
    """A new process imports this module to call it, and so has loaded every BLAS by then."""
    threadpool_limits(threads)


def thin_svd_of(X: np.ndarray) -> Callable[[], object]:
    return lambda: np.linalg.svd(X, full_matrices=False)


def peak_bytes(pid: int, field: str = "VmHWM") -> int:
    """The most resident memory that the process has had. Linux only."""
    match = re.search(rf"{field}:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    assert match
    return 1024 * int(match[1])


def figures(*values: float) -> list[str]:
    return [f"{each:.2f}" for each in values]


def with_ratio(first: float, second: float) -> list[str]:
    return [f"{each:.3g}" for each in (first, second, first / second)]


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Each row is printed as soon as it has been measured."""
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
