"""Whole jobs against those of another commit: their partitions, their time and their memory."""

import json
import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from app.runtime.processes import thread_environment
from benchmarks import datasets, harness
from benchmarks.speed.jobs import suite
from solver.algebra.linalg import Array

# Both versions run this, each in a process of its own. Tracing is slow, so it has a second run.
_RUNNER = """
import hashlib, json, sys, time, tracemalloc
import numpy as np
from ladmap import cluster
cluster(np.random.default_rng(0).standard_normal((300, 30)))
for line in sys.stdin:
    path, options = json.loads(line)
    X = np.load(path)
    started = time.perf_counter()
    found = cluster(X, **options)
    labels = found.labels.astype(np.int64)
    seconds = time.perf_counter() - started
    del found
    tracemalloc.start()
    cluster(X, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(json.dumps([seconds, peak, hashlib.sha256(labels.tobytes()).hexdigest()]), flush=True)
"""
_ROOT = Path(__file__).parents[2]
Runner: TypeAlias = "subprocess.Popen[str]"


class _Job(NamedTuple):
    seconds: float
    peak_bytes: int
    partition: str


@contextmanager
def _runner(code: Path, threads: int) -> Iterator[Runner]:
    environment = os.environ | thread_environment(threads) | {"PYTHONPATH": str(code)}
    command, pipe = [sys.executable, "-P", "-c", _RUNNER], subprocess.PIPE
    with subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True) as process:
        yield process


def _run(runner: Runner, path: Path, options: dict[str, object]) -> _Job:
    assert runner.stdin
    assert runner.stdout
    print(json.dumps([str(path), options]), file=runner.stdin, flush=True)
    return _Job(*json.loads(runner.stdout.readline()))


def _rows(
    name: str, sets: Iterable[tuple[Array, Array]], runners: list[Runner], path: Path
) -> Iterator[list[str]]:
    jobs: dict[str, list[list[_Job]]] = {"k given": [], "no k": []}
    for number, (X, truth) in enumerate(sets):
        np.save(path, X)
        turn = (-1) ** number  # Each version goes first on half of the sets.
        for case, k in zip(jobs, (len(np.unique(truth)), "auto"), strict=True):
            options: dict[str, object] = {"n_clusters": k, "affine": name == "Hopkins155"}
            jobs[case].append([_run(each, path, options) for each in runners[::turn]][::turn])
    for case, pairs in jobs.items():
        same = sum(now.partition == then.partition for now, then in pairs)
        seconds = np.sum([[x.seconds for x in pair] for pair in pairs], axis=0)
        peaks = [now.peak_bytes / then.peak_bytes for now, then in pairs]
        figures = seconds[0] / seconds[1], np.mean(peaks), max(peaks)
        yield [f"{name}, {case}", f"{same} of {len(pairs)}", *(f"{each:.3f}" for each in figures)]


def compare(flags: Namespace) -> None:
    """The labels, time and memory of whole jobs against those of another commit."""
    tracks = [*datasets.hopkins(flags.data)][:: 52 if flags.quick else 1]
    groups = {"The suite": suite(flags), "Hopkins155": tracks}
    headings = ["Jobs", "Same labels", "Time ÷ the commit's", "Peak allocation, mean", "Worst"]
    with tempfile.TemporaryDirectory() as scratch:
        packed = subprocess.check_output(["git", "archive", flags.commit], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-C", scratch], input=packed, check=True)
        path = Path(scratch, "X.npy")
        with _runner(_ROOT, flags.threads) as now, _runner(Path(scratch), flags.threads) as then:
            rows = (row for each in groups.items() for row in _rows(*each, [now, then], path))
            harness.table(headings, rows)
            resident = harness.peak_bytes(now.pid) / harness.peak_bytes(then.pid)
    print(f"\nThe process's peak resident memory ÷ the commit's: {resident:.3f}")
