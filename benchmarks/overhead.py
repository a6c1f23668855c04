"""What the service adds to the mathematics: latency, the cost of tracing, and the API's memory."""

import io
import time
from contextlib import ExitStack
from functools import partial
from statistics import median

import numpy as np
from sqlalchemy import delete

from app.store import leases
from app.store.tables import Iteration
from benchmarks import harness
from benchmarks.deployment import Deployment
from benchmarks.servers import Postgres, Redis
from ladmap import Client
from solver import solve_lrr
from solver.synthetic import noisy_subspaces, paper_subspaces
from worker.renewer import LeaseRenewer

_TRACED = (10, 20, 200, 5), (30, 30, 900, 5)


def _latency(service: Deployment, rounds: int) -> list[str]:
    np.save(file := io.BytesIO(), paper_subspaces(10, 20, 200, 5).X)
    extras = []
    for _ in range(rounds + 1):
        started = time.perf_counter()
        form = {"mu": "0.1", "n_clusters": "10"}
        job = service.http.post("/v1/jobs", files={"file": file.getvalue()}, data=form).json()
        service.http.get(f"/v1/jobs/{job['id']}", params={"wait": 60})
        result = service.http.get(f"/v1/jobs/{job['id']}/result").json()
        extras.append(time.perf_counter() - started - sum(result["seconds"].values()))
    return [f"{median(extras[1:]):.3f}", f"{max(extras[1:]):.3f}"]


def _tracing_cost(service: Deployment, rounds: int, size: tuple[int, int, int, int]) -> str:
    """A solve under the worker's lease and closing transaction, with its rows stored and not."""
    X = paper_subspaces(*size).X
    with Client(service.url) as client:
        job = client.submit(X, mu=0.1)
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
    # Left running, it would fall to the worker in the middle of a later measurement.
    service.http.delete(f"/v1/jobs/{job.id}").raise_for_status()
    return f"{100 * median(added):.1f}% of {1000 * median(bare):.0f} ms"


def _api_growth(service: Deployment, n_bytes: int) -> list[str]:
    """MiB by which the API's peak passes its warm size, after an upload and after a download."""
    pid, path = service.api.handle.pid, service.folder / "large.npy"
    n = n_bytes // 800
    np.lib.format.open_memmap(path, "w+", np.float64, (n, 100))[:] = np.arange(100)
    before = harness.peak_bytes(pid, "VmRSS")
    with Client(service.url) as client:
        job = client.submit(path, mu=1e-12, n_clusters=1)  # Z = 0, so E is as large as X.
        after_upload = harness.peak_bytes(pid)
        while client.job(job.id).status in ("queued", "running"):
            time.sleep(0.5)
    with service.http.stream("GET", f"/v1/jobs/{job.id}/arrays/E.npy") as answer:
        assert sum(map(len, answer.iter_raw())) > 800 * n
    return [f"{(peak - before) / 2**20:.0f}" for peak in (after_upload, harness.peak_bytes(pid))]


def _pictures(service: Deployment, n: int) -> None:
    with Client(service.url) as client:
        job_id = client.cluster(
            noisy_subspaces([n // 10] * 10, 100, 5, 0.02).X, n_clusters=10
        ).job_id
    names = ("view", "affinity", "outliers", "clusters")
    draws = [partial(service.http.get, f"/v1/jobs/{job_id}/pictures/{name}") for name in names]
    times = zip(names, harness.median_seconds(*draws, rounds=9), strict=True)
    print(
        f"Pictures of {n:,} samples:", ", ".join(f"{name} {1000 * x:.0f} ms" for name, x in times)
    )


def _row(name: str, quick: bool, **settings: object) -> list[str]:
    rounds = 3 if quick else 101
    with Deployment(**settings) as service:
        service.start_api()
        tracing = [_tracing_cost(service, rounds, size) for size in _TRACED]
        service.start_worker()
        latency = _latency(service.wait_for("/readyz"), rounds)
        growth = _api_growth(service, 2**24 if quick else 2**30)
        _pictures(service, 10_000 if quick else 100_000)
        return [name, *latency, *tracing, *growth]


def main() -> None:
    arguments = harness.start(harness.parser(__doc__))
    rows = [_row("SQLite", arguments.quick, threads=arguments.threads)]
    with ExitStack() as servers:
        urls = {
            "database_url": servers.enter_context(Postgres()).new_database(),
            "broker_url": servers.enter_context(Redis()).url,
        }
        rows.append(_row("PostgreSQL, Redis", arguments.quick, threads=arguments.threads, **urls))
    added = ["Added to a 200 x 200 job: median, s", "Worst, s"]
    added += [f"Tracing adds, on {size}" for size in _TRACED]
    harness.table(["", *added, "API's growth in an upload, MiB", "And a download"], rows)


if __name__ == "__main__":
    main()
