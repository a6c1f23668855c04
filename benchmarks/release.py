"""A whole job's time against that of a released commit, in turns, on the suite and on tracks."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from app.runtime.processes import thread_environment
from benchmarks import datasets, harness
from benchmarks.datasets import Labelled

# Both versions run this, each in a process of its own.
_TIMER = """
import json, sys, time
import numpy as np
from solver import cluster

cluster(np.random.default_rng(0).standard_normal((300, 30)))
for line in sys.stdin:
    path, options = json.loads(line)
    X = np.load(path)
    started = time.perf_counter()
    cluster(X, **options)
    print(time.perf_counter() - started, flush=True)
"""
_ROOT = Path(__file__).parents[1]


@contextmanager
def _timer(code: Path, threads: int) -> Iterator["subprocess.Popen[str]"]:
    environment = os.environ | thread_environment(threads) | {"PYTHONPATH": str(code)}
    command, pipe = [sys.executable, "-P", "-c", _TIMER], subprocess.PIPE
    with subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True) as process:
        yield process


def _seconds(timer: "subprocess.Popen[str]", path: Path, options: dict[str, object]) -> float:
    assert timer.stdin
    assert timer.stdout
    print(json.dumps([str(path), options]), file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def _rows(
    name: str, sets: Iterable[Labelled], timers: list["subprocess.Popen[str]"], path: Path
) -> Iterator[list[str]]:
    times: dict[str, list[list[float]]] = {"k given": [], "no k": []}
    for X, truth in sets:
        np.save(path, X)
        for case, k in zip(times, (len(np.unique(truth)), "auto"), strict=True):
            options: dict[str, object] = {"n_clusters": k, "affine": name != "Suite"}
            times[case].append([_seconds(timer, path, options) for timer in timers])
    for case, pairs in times.items():
        now, then = np.transpose(pairs)
        figures = now.sum(), then.sum(), now.sum() / then.sum(), (now / then).max()
        yield [f"{name}, {case}", *(f"{each:.2f}" for each in figures)]


def main() -> None:
    flags = harness.parser(__doc__, data=True)
    flags.add_argument("--commit", default="0479c54")
    arguments = harness.start(flags)
    if not arguments.data:
        raise SystemExit("This benchmark needs --data.")
    step = 4 if arguments.quick else 1
    groups = {
        "Suite": [each for _, each in datasets.suite(arguments.data)][::step],
        "Part of Hopkins155": list(datasets.hopkins(arguments.data))[:: 5 * step],
    }
    with tempfile.TemporaryDirectory() as scratch:
        packed = subprocess.check_output(["git", "archive", arguments.commit], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-C", scratch], input=packed, check=True)
        with (
            _timer(_ROOT, arguments.threads) as now,
            _timer(Path(scratch), arguments.threads) as then,
        ):
            path = Path(scratch, "X.npy")
            harness.table(
                ["Jobs", "Seconds", "The release's", "Ratio", "Worst single ratio"],
                (row for each in groups.items() for row in _rows(*each, [now, then], path)),
            )


if __name__ == "__main__":
    main()
