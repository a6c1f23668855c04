"""Small requests beside large ones: their time, and the API's memory."""

import io
import os
import subprocess
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.deployment import Deployment
from ladmap import Client


def _send(service: Deployment, path: str, file: Path) -> None:
    """From another process, so that sending does not slow the requests that are being timed."""
    command = ["curl", "-sSf", "--noproxy", "*", "-o", os.devnull, "-F", f"file=@{file}"]
    subprocess.run([*command, service.url + path], check=True)


def _milliseconds(probes: list[Callable[[], object]], go_on: Callable[[int], bool]) -> np.ndarray:
    """The median, the 95th percentile and the worst of each."""
    times: list[list[float]] = []
    while go_on(len(times)):
        times.append([harness.seconds(probe) for probe in probes])
        time.sleep(0.03)
    return 1000 * np.quantile(times, [0.5, 0.95, 1], axis=0).T


def _rows(service: Deployment, n: int) -> Iterator[list[str]]:
    X, pid = harness.ten_subspaces(n).X, service.api.handle.pid
    np.save(large := service.folder / "large.npy", X)
    np.savetxt(text := service.folder / "large.csv", X[: n // 5], "%.5f", ",")
    np.save(small := io.BytesIO(), X[:20])
    with Client(service.url) as client:
        job = f"/v1/jobs/{client.cluster(X[:3000], n_clusters=10, progress=False).job_id}"
    probes: list[Callable[[], object]] = [
        lambda: service.http.post(f"{job}/predict", content=small.getvalue()).raise_for_status(),
        partial(service.http.get, "/healthz"),
    ]

    def row(name: str, times: np.ndarray) -> list[str]:
        cells = [" / ".join(f"{each:.1f}" for each in own) for own in times]
        return [name, *cells, f"{harness.peak_bytes(pid) / 2**20:.0f}"]

    yield row("Idle", _milliseconds(probes, lambda count: count < 100))
    loads = {
        f"Two CSV files of {text.stat().st_size / 1e6:.0f} MB": [("/v1/datasets", text)] * 2,
        f"A `predict` of {n:,} x 100": [(f"{job}/predict", large)],
    }
    for name, requests in loads.items():
        with ThreadPoolExecutor() as pool:
            sent = [pool.submit(_send, service, *each) for each in requests]
            yield row(name, _milliseconds(probes, partial(_any_left, sent)))
            for each in sent:
                each.result()


def _any_left(sent: list[Future[None]], _: int) -> bool:
    return not all(each.done() for each in sent)


def small_beside_large(flags: Namespace) -> None:
    """The time of small requests beside large uploads and predictions."""
    headings = ["Median / 95% / worst, ms", "Small `predict`", "`/healthz`", "API's peak, MiB"]
    with Deployment(threads=flags.threads) as service:
        harness.table(headings, _rows(service.start(), 10_000 if flags.quick else 600_000))
