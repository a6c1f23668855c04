"""PostgreSQL and Redis under load: two workers against one, and long polls."""

import asyncio
from argparse import Namespace
from statistics import median

import httpx
import numpy as np

from app.store import workers
from benchmarks import harness
from benchmarks.deployment import Deployment, on_postgresql
from benchmarks.servers import until
from ladmap import Client
from solver.synthetic import paper_subspaces


def _seconds_for_jobs(service: Deployment, n_workers: int, n_jobs: int) -> float:
    while len(service.workers) < n_workers:
        service.start_worker()
    until(lambda: workers.count_alive(service.db) == n_workers, "the workers")
    with Client(service.url) as client:
        dataset = client.upload(paper_subspaces(20, 25, 500, 5).X)

        def run(count: int) -> None:
            for job in [client.submit(dataset, n_clusters=20) for _ in range(count)]:
                client.wait(job.id, progress=False)

        run(2 * n_workers)
        return harness.seconds(lambda: run(n_jobs))


def two_workers(flags: Namespace) -> None:
    """The rate of CPU-bound jobs with two workers against one."""
    with on_postgresql(threads=flags.threads) as service:
        service.start_api()
        one, two = (_seconds_for_jobs(service, n, 2 if flags.quick else 40) for n in (1, 2))
    print(f"\nOne worker: {one:.1f} s. Two: {two:.1f} s, or {one / two:.2f} times the rate.")


async def _beside_long_polls(service: Deployment, n_polls: int) -> None:
    """The job has no worker, so every poll waits."""
    with Client(service.url) as client:
        job_id = client.submit(np.eye(3)).id

    def listing() -> float:
        return 1000 * median(
            harness.seconds(lambda: service.http.get("/v1/jobs")) for _ in range(200)
        )

    idle, limits = listing(), httpx.Limits(max_connections=None)
    async with httpx.AsyncClient(timeout=90, limits=limits, trust_env=False) as http:
        url = f"{service.url}/v1/jobs/{job_id}?wait=60"
        polls = [asyncio.create_task(http.get(url)) for _ in range(n_polls)]
        await asyncio.sleep(3)
        busy = await asyncio.to_thread(listing)
        waiting = sum(not poll.done() for poll in polls)
        service.http.post(f"/v1/jobs/{job_id}/cancel")
        released = sum(
            each.json()["status"] == "cancelled" for each in await asyncio.gather(*polls)
        )
    print(
        f"\nListing jobs: {idle:.1f} ms alone, {busy:.1f} ms beside {waiting} long polls "
        f"({busy / idle:.2f} times). {released} polls were then released by a cancel."
    )


def long_polls(flags: Namespace) -> None:
    """The time to list jobs, alone and beside 200 long polls."""
    with on_postgresql(threads=flags.threads) as service:
        asyncio.run(_beside_long_polls(service.start_api(), 200))
