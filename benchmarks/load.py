"""PostgreSQL and Redis under load: jobs amid faults, two workers against one, and long polls."""

import asyncio
import io
import signal
import sys
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from statistics import median
from typing import Any

import httpx
import numpy as np
from sqlalchemy import func, select
from tqdm import tqdm

from app.store import workers
from app.store.tables import Iteration, Job, Result
from benchmarks import harness
from benchmarks.deployment import Deployment
from benchmarks.servers import Postgres, Redis, until
from ladmap import Client
from solver.base.synthetic import paper_subspaces

_CLIENTS, _SECONDS_BETWEEN_KILLS = 20, 5
# Longer than a lease, and shorter.
_FROZEN_SECONDS = (25, 6)


def _disrupt(
    service: Deployment,
    redis: Redis,
    postgres: Postgres,
    done: threading.Event,
    count: Counter[str],
) -> None:
    for worker in cycle(service.workers):
        if done.wait(_SECONDS_BETWEEN_KILLS):
            return
        worker.kill()
        worker.start()
        count["workers killed"] += 1
        if count["workers killed"] % 4 == 1:
            redis.process.kill()
            time.sleep(1)
            redis.start()
            count["Redis restarts"] += 1
        if count["workers killed"] % 8 == 3:
            postgres.process.signal_all(signal.SIGSTOP)
            time.sleep(_FROZEN_SECONDS[count["database freezes"] % 2])
            postgres.process.signal_all(signal.SIGCONT)
            count["database freezes"] += 1


def _amid_faults(service: Deployment, redis: Redis, postgres: Postgres, n_jobs: int) -> bool:
    """Clients repeat a request only after a 503, so that any other 5xx is seen."""
    np.save(file := io.BytesIO(), paper_subspaces(10, 20, 200, 5).X)
    statuses: list[int] = []
    service.http.event_hooks["response"] = [lambda answer: statuses.append(answer.status_code)]

    def send(method: str, path: str, **request: Any) -> Any:
        while (answer := service.http.request(method, path, **request)).status_code == 503:
            time.sleep(float(answer.headers["Retry-After"]))
        return answer.json()

    def one_job(_: int) -> str:
        form, once = {"mu": "0.1", "n_clusters": "10"}, {"Idempotency-Key": uuid.uuid4().hex}
        job = send("POST", "/v1/jobs", files={"file": file.getvalue()}, data=form, headers=once)
        while job["status"] in ("queued", "running"):
            job = send("GET", f"/v1/jobs/{job['id']}", params={"wait": 60})
        return str(job["status"])

    done, count = threading.Event(), Counter[str]()
    with ThreadPoolExecutor(_CLIENTS + 1) as pool:
        started, faults = (
            time.perf_counter(),
            pool.submit(_disrupt, service, redis, postgres, done, count),
        )
        try:
            ended = pool.map(one_job, range(n_jobs))
            outcomes = Counter(tqdm(ended, total=n_jobs, unit="job", mininterval=10))
        finally:
            done.set()
        faults.result()
    with service.db.read() as session:
        jobs = session.scalars(select(Job)).all()
        per_job = select(Iteration.job_id, func.count()).group_by(Iteration.job_id)
        trace_lengths = dict(session.execute(per_job).all())
        results = session.scalars(select(Result)).all()
    faulty = {
        "lost or failed": n_jobs - outcomes["succeeded"],
        "doubled": max(len(jobs), len(results)) - n_jobs,
        "with a wrong trace": sum(
            trace_lengths[each.job_id] != each.summary["iterations"] for each in results
        ),
        "answered another 5xx": sum(status >= 500 and status != 503 for status in statuses),
    }
    count["answered 503"] = statuses.count(503)
    count["jobs run again"] = sum(job.attempts > 1 for job in jobs)
    print(f"\n{n_jobs} jobs from {_CLIENTS} clients in {time.perf_counter() - started:.0f} s")
    print(", ".join(f"{number} {what}" for what, number in (dict(count) | faulty).items()))
    return not any(faulty.values())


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


def main() -> None:
    arguments = harness.start(harness.parser(__doc__))
    quick = arguments.quick
    with Postgres() as postgres, Redis() as redis:

        def deploy() -> Deployment:
            urls = {"database_url": postgres.new_database(), "broker_url": redis.url}
            return Deployment(threads=arguments.threads, **urls)

        with deploy() as service:
            asyncio.run(_beside_long_polls(service.start_api(), 200))
            one, two = (_seconds_for_jobs(service, n, 4 if quick else 40) for n in (1, 2))
            print(
                f"\nOne worker: {one:.1f} s. Two: {two:.1f} s, or {one / two:.2f} times the rate."
            )
        with deploy() as service:
            for _ in range(3):
                service.start_worker()
            sound = _amid_faults(service.start_api(), redis, postgres, 40 if quick else 2000)
    sys.exit(not sound)


if __name__ == "__main__":
    main()
