"""Jobs and revisions on PostgreSQL, Redis and S3, while each part fails in turn."""

import io
import signal
import sys
import threading
import time
import uuid
from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from functools import partial
from itertools import cycle
from typing import Any

import httpx
import numpy as np
import psycopg
from sqlalchemy import func, select
from tqdm import tqdm

from app.store import chunks, moving
from app.store.tables import Iteration, Job, Result
from benchmarks.deployment import Deployment
from benchmarks.servers import S3, Postgres, Process, Redis
from solver.synthetic import noisy_subspaces

_CLIENTS, _WORKERS, _REVISED_ONE_IN = 8, 2, 4
_SECONDS_BETWEEN_FAULTS = 20
Fault = Callable[[], None]


def _frozen(process: Process, seconds: float) -> None:
    process.signal_all(signal.SIGSTOP)
    time.sleep(seconds)
    process.signal_all(signal.SIGCONT)


def _killed(process: Process, start: Callable[[], object], seconds: float) -> None:
    process.kill()
    time.sleep(seconds)
    start()


def _during(spell: Callable[[], AbstractContextManager[Any]], seconds: float) -> None:
    with spell():
        time.sleep(seconds)


def _faults(service: Deployment, postgres: Postgres, redis: Redis, s3: S3) -> dict[str, Fault]:
    def locked() -> None:
        with psycopg.connect(service.settings["database_url"]) as connection:
            connection.execute("LOCK jobs")
            time.sleep(5)

    def restarted() -> None:
        postgres.process.stop(signal.SIGINT)
        postgres.start()

    (first, second), api = service.workers, service.api
    return {
        "a worker killed": partial(_killed, first, first.start, 0),
        "Redis emptied": partial(_killed, redis.process, redis.start, 3),
        "PostgreSQL frozen past a lease": partial(_frozen, postgres.process, 25),
        "S3 killed": partial(_killed, s3.process, s3.start, 1),
        "Redis failed over": partial(_during, redis.as_a_replica, 4),
        "a worker frozen past a lease": partial(_frozen, second, 25),
        "PostgreSQL read-only": partial(_during, postgres.read_only, 6),
        "the API killed": partial(_killed, api, api.start, 0),
        "S3 frozen": partial(_frozen, s3.process, 10),
        "a table locked": locked,
        "PostgreSQL restarted": restarted,
        "the other worker killed": partial(_killed, second, second.start, 0),
    }


def _converse(service: Deployment, statuses: Counter[int], number: int) -> list[str]:
    """How a job ended, and its revision if it gets one. Only a 503 or no answer is tried again."""

    def send(method: str, path: str, **request: Any) -> Any:
        while True:
            with suppress(httpx.TransportError):
                answer = service.http.request(method, path, **request)
                statuses[answer.status_code] += 1
                if answer.status_code != 503:
                    return answer.json()
            time.sleep(1)

    def run(path: str, **request: Any) -> Any:
        job = send("POST", path, headers={"Idempotency-Key": uuid.uuid4().hex}, **request)
        while job.get("status") in ("queued", "running"):
            job = send("GET", f"/v1/jobs/{job['id']}", params={"wait": 60})
        return job

    np.save(file := io.BytesIO(), noisy_subspaces([15] * 3, 12, 2, 0.01, number).X)
    jobs = [run("/v1/jobs", files={"file": file.getvalue()}, data={"mu": "1", "n_clusters": "3"})]
    if number % _REVISED_ONE_IN == 0 and jobs[0]["status"] == "succeeded":
        jobs.append(run(f"/v1/jobs/{jobs[0]['id']}/revisions", json={"merge": [["0", "1"]]}))
    return [str(job["status"]) for job in jobs]


def _audit(service: Deployment, outcomes: Counter[str]) -> dict[str, int]:
    db = service.db
    with db.read() as session:
        n_jobs = session.execute(select(func.count(Job.id))).scalar_one()
        per_job = select(Iteration.job_id, func.count()).group_by(Iteration.job_id)
        lengths, results = (
            dict(session.execute(per_job).all()),
            session.scalars(select(Result)).all(),
        )
    there = set(chunks.require_objects(db).keys(chunks.folder_of(db)))
    wanted = (chunks.key_of(db, *place) for place in moving.places(db, in_objects=True))
    return {
        "lost or failed": outcomes.total() - outcomes["succeeded"],
        "doubled": max(n_jobs, len(results)) - outcomes.total(),
        "with a wrong trace": sum(lengths[x.job_id] != x.summary["iterations"] for x in results),
        "objects missing": sum(key not in there for key in wanted),
    }


def soak(flags: Namespace) -> None:
    """Whether any of 10,000 jobs is lost or doubled while each part fails in turn."""
    n_jobs = 200 if flags.quick else 10_000  # Revisions are included.
    n_first = n_jobs * _REVISED_ONE_IN // (_REVISED_ONE_IN + 1)
    statuses, struck, done = Counter[int](), Counter[str](), threading.Event()
    with (
        Postgres() as postgres,
        Redis() as redis,
        S3() as s3,
        ThreadPoolExecutor(_CLIENTS + 1) as pool,
    ):
        urls = {"database_url": postgres.new_database(), "broker_url": redis.url}
        with Deployment(s3, threads=1, log_level="warning", **urls) as service:
            for _ in range(_WORKERS):
                service.start_worker()
            faults = _faults(service.start_api(), postgres, redis, s3)

            def disrupt() -> None:
                for name in cycle(faults):
                    if done.wait(_SECONDS_BETWEEN_FAULTS):
                        return
                    faults[name]()
                    struck[name] += 1

            started, disrupting = time.perf_counter(), pool.submit(disrupt)
            try:
                ended = pool.map(partial(_converse, service, statuses), range(n_first))
                outcomes = Counter(
                    x for each in tqdm(ended, total=n_first, mininterval=60) for x in each
                )
            finally:
                done.set()
            disrupting.result()
            faulty = _audit(service, outcomes)
    faulty["other errors"] = sum(n for status, n in statuses.items() if 400 <= status != 503)
    seconds = time.perf_counter() - started
    print(f"\n{outcomes.total()} jobs in {seconds:.0f} s, and {statuses[503]} answers of 503")
    for counts in (struck, faulty):
        print(", ".join(f"{what}: {number}" for what, number in counts.items()))
    if any(faulty.values()):
        sys.exit("The service did not withstand the faults.")
