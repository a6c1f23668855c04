"""What the service adds to the mathematics: latency, the cost of tracing, and the API's memory."""

import io
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

import numpy as np
from sqlalchemy import delete

from app.store import leases
from app.store.tables import Iteration
from benchmarks import harness
from benchmarks.deployment import Deployment, on_postgresql, serving
from benchmarks.servers import until
from ladmap import Client, solve_lrr
from solver.synthetic import paper_subspaces
from worker.renewer import LeaseRenewer

_TRACED = (10, 20, 200, 5), (30, 30, 900, 5)
_PICTURES = ("map", "affinity", "outliers", "clusters")


def _on_both(flags: Namespace, measure: Callable[[Deployment], list[str]]) -> Iterator[list[str]]:
    """Yield a row for each database. `measure` starts the parts that it needs."""
    with Deployment(threads=flags.threads) as service:
        yield ["SQLite", *measure(service)]
    with on_postgresql(threads=flags.threads) as service:
        yield ["PostgreSQL, Redis", *measure(service)]


def latency(flags: Namespace) -> None:
    """The time from POST to result on a warm service, less that of the mathematics."""
    file, form = io.BytesIO(), {"mu": "0.1", "n_clusters": "10"}
    np.save(file, paper_subspaces(10, 20, 200, 5).X)

    def added_seconds(service: Deployment) -> float:
        started = time.perf_counter()
        job = service.http.post("/v1/jobs", files={"file": file.getvalue()}, data=form).json()
        service.http.get(f"/v1/jobs/{job['id']}", params={"wait": 60})
        result = service.http.get(f"/v1/jobs/{job['id']}/result").json()
        return time.perf_counter() - started - sum(result["seconds"].values())

    def measure(service: Deployment) -> list[str]:
        added_seconds(service.start())
        added = [added_seconds(service) for _ in range(3 if flags.quick else 101)]
        return [f"{median(added):.3f}", f"{max(added):.3f}"]

    harness.table(["Added to a 200 x 200 job", "Median, s", "Worst, s"], _on_both(flags, measure))


def _tracing_cost(service: Deployment, rounds: int, size: tuple[int, int, int, int]) -> str:
    """Solve under the worker's lease and closing transaction, with the rows stored and not."""
    X = paper_subspaces(*size).X
    with Client(service.url) as client:
        client.submit(X, mu=0.1)
    lease = leases.claim_next(service.db, "benchmark", 2**62, 3600)
    assert lease

    def solve(traced: bool) -> None:
        with LeaseRenewer(lease, float("inf")) as renewer:
            solve_lrr(X, 0.1, callback=renewer.on_row if traced else None)
            with renewer.unwritten_rows() as rows:
                lease.renew(rows, {})

    # The difference is smaller than a machine's drift, so neighbours in time are compared.
    added, bare = [], []
    for turn in range(rounds):
        order = (True, False) if turn % 2 else (False, True)
        seconds = {traced: harness.seconds(partial(solve, traced)) for traced in order}
        added.append(seconds[True] / seconds[False] - 1)
        bare.append(seconds[False])
        with service.db.write() as session:  # Rows that are there already would be skipped.
            assert session.connection().execute(delete(Iteration)).rowcount
    return f"{100 * median(added):.1f}% of {1000 * median(bare):.0f} ms"


def tracing(flags: Namespace) -> None:
    """What storing its trace adds to a solve."""

    def measure(service: Deployment) -> list[str]:
        service.start_api()
        return [_tracing_cost(service, 2 if flags.quick else 101, size) for size in _TRACED]

    harness.table(["Tracing adds", *map(str, _TRACED)], _on_both(flags, measure))


def api_memory(flags: Namespace) -> None:
    """How far the API's memory grows in an upload of 1 GiB, and in a download of that size."""
    n = (2**24 if flags.quick else 2**30) // 800

    def measure(service: Deployment) -> list[str]:
        pid, path = service.start().api.handle.pid, service.folder / "large.npy"
        np.lib.format.open_memmap(path, "w+", np.float64, (n, 100))[:] = np.arange(100)
        with Client(service.url) as client:
            client.cluster(harness.ten_subspaces(200).X, n_clusters=10, progress=False)
            warm = harness.peak_bytes(pid, "VmRSS")
            job = client.submit(path, mu=1e-12, n_clusters=1)  # Z = 0, so E is as large as X.
            after_upload = harness.peak_bytes(pid)
            until(lambda: client.job(job.id).finished_at, "the job", 3600)
        with service.http.stream("GET", f"/v1/jobs/{job.id}/arrays/E.npy") as answer:
            assert sum(map(len, answer.iter_raw())) > 800 * n
        return [f"{(peak - warm) / 2**20:.0f}" for peak in (after_upload, harness.peak_bytes(pid))]

    harness.table(["API's growth, MiB", "An upload", "And a download"], _on_both(flags, measure))


def pictures(flags: Namespace) -> None:
    """The time of each picture that the page draws of a large job."""
    n, rounds = (1000, 1) if flags.quick else (100_000, 9)

    def measure(service: Deployment) -> list[str]:
        with Client(service.start().url) as client:
            found = client.cluster(harness.ten_subspaces(n).X, n_clusters=10, progress=False)

        def draw(name: str) -> None:
            service.http.get(f"/v1/jobs/{found.job_id}/pictures/{name}").raise_for_status()

        times = harness.median_seconds(*(partial(draw, name) for name in _PICTURES), rounds=rounds)
        return [f"{1000 * each:.0f}" for each in times]

    harness.table([f"{n:,} samples, ms", *_PICTURES], _on_both(flags, measure))


def one_prediction(flags: Namespace) -> None:
    """One sample as JSON to a warm model, against reading its job."""

    def row(n_samples: int) -> list[str]:
        X = harness.ten_subspaces(n_samples).X
        path = f"/v1/jobs/{client.cluster(X, n_clusters=10, progress=False).job_id}"
        predict = partial(service.http.post, f"{path}/predict", json={"samples": X[:1].tolist()})
        predict().raise_for_status()
        times = harness.median_seconds(predict, partial(service.http.get, path), rounds=101)
        return [f"{n_samples:,} x 100", *harness.with_ratio(*times)]

    with serving(flags.threads) as (service, client):
        sizes = (300,) if flags.quick else (2000, 50_000)
        harness.table(["Model", "predict, s", "GET, s", "Ratio"], map(row, sizes))
