"""Imports, jobs and their webhooks on PostgreSQL, Redis and S3, while each part fails in turn."""

import io
import json
import signal
import sys
import threading
import time
import uuid
from argparse import Namespace
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from datetime import UTC, datetime
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import httpx
import numpy as np
import psycopg
from sqlalchemy import func, select
from standardwebhooks import Webhook
from tqdm import tqdm

from app.store import chunks, moving
from app.store.tables import Iteration, Job, Result
from benchmarks.deployment import Deployment
from benchmarks.receiver import Delivery, Receiver
from benchmarks.servers import S3, Postgres, Process, Redis, until
from solver.synthetic import noisy_subspaces

_CLIENTS, _WORKERS, _REVISED_ONE_IN = 8, 2, 4
# One job in so many has its data imported, and one is large enough for both workers to share.
_IMPORTED_ONE_IN, _LARGE_ONE_IN = 10, 100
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


def _faults(
    service: Deployment, postgres: Postgres, redis: Redis, s3: S3, receiver: Receiver
) -> dict[str, Fault]:
    def silent() -> None:
        receiver.is_awake.clear()
        time.sleep(20)
        receiver.is_awake.set()

    def refusing() -> None:
        receiver.answers["/"] = deque([500, 307, 429] * 10)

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
        "the receiver refusing": refusing,
        "Redis emptied": partial(_killed, redis.process, redis.start, 3),
        "PostgreSQL frozen past a lease": partial(_frozen, postgres.process, 25),
        "S3 killed": partial(_killed, s3.process, s3.start, 1),
        "the receiver silent": silent,
        "Redis failed over": partial(_during, redis.as_a_replica, 4),
        "a worker frozen past a lease": partial(_frozen, second, 25),
        "PostgreSQL read-only": partial(_during, postgres.read_only, 6),
        "the API killed": partial(_killed, api, api.start, 0),
        "S3 frozen": partial(_frozen, s3.process, 10),
        "a table locked": locked,
        "PostgreSQL restarted": restarted,
        "the other worker killed": partial(_killed, second, second.start, 0),
    }


class _Ending(NamedTuple):
    """A large job has the `objective`, which is the same for each whatever befalls its workers."""

    id: str
    is_job: bool
    status: str
    objective: float | None


def _converse(service: Deployment, statuses: Counter[int], number: int) -> list[_Ending]:
    """Run a job, with any import and revision. Only a 503 or no answer is tried again."""

    def send(method: str, path: str, **request: Any) -> Any:
        while True:
            with suppress(httpx.TransportError):
                answer = service.http.request(method, path, **request)
                statuses[answer.status_code] += 1
                if answer.status_code != 503:
                    return answer.json()
            time.sleep(1)

    def run(path: str, **request: Any) -> Any:
        key, hook = {"Idempotency-Key": uuid.uuid4().hex}, service.settings["webhook_urls"]
        work = send("POST", path, headers=key, params={"webhook": hook}, **request)
        is_job = path != "/v1/imports"
        while work.get("status") in ("queued", "running"):
            work = send(
                "GET", f"{'/v1/jobs' if is_job else path}/{work['id']}", params={"wait": 60}
            )
        objective = (work.get("outcome") or {}).get("objective") if is_large else None
        endings.append(_Ending(work.get("id", ""), is_job, str(work["status"]), objective))
        return work

    endings, is_large = list[_Ending](), number % _LARGE_ONE_IN == 1
    options = {"n_clusters": "3"} | ({} if is_large else {"mu": "1"})
    if is_large or number % _IMPORTED_ONE_IN == 0:
        source = f"{service.settings['sources']}/{'large' if is_large else 'small'}"
        dataset_id = run("/v1/imports", json={"source": source}).get("dataset_id")
        job = run("/v1/jobs", json={"dataset_id": dataset_id, **options})
    else:
        job = run("/v1/jobs", files={"file": _file([15] * 3, 12, number)}, data=options)
    if number % _REVISED_ONE_IN == 0 and job["status"] == "succeeded":
        run(f"/v1/jobs/{job['id']}/revisions", json={"merge": [["0", "1"]]})
    return endings


def _file(sizes: list[int], n_features: int, seed: int) -> bytes:
    np.save(file := io.BytesIO(), noisy_subspaces(sizes, n_features, 2, 0.01, seed).X)
    return file.getvalue()


def _audit_webhooks(service: Deployment, receiver: Receiver, ids: set[str]) -> dict[str, int]:
    """The library refuses an old signature, so each is checked for the time that it names."""
    webhook = Webhook(service.http.get("/v1/webhooks/secret").json()["secret"])

    def is_signed(each: Delivery) -> bool:
        sent_at = datetime.fromtimestamp(int(each.headers["webhook-timestamp"]), UTC)
        signature = webhook.sign(each.headers["webhook-id"], sent_at, each.body.decode())
        return signature == each.headers["webhook-signature"]

    def untold() -> set[str]:
        return ids - {json.loads(x.body)["id"] for x in receiver.deliveries if x.status == 204}

    with suppress(TimeoutError):
        until(lambda: not untold(), "the last webhooks", 300)
    wrong = sum(not is_signed(each) or each.path != "/" for each in receiver.deliveries)
    return {"webhooks missing": len(untold()), "webhooks wrong": wrong}


def _audit(service: Deployment, endings: list[_Ending]) -> dict[str, int]:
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
        "lost or failed": sum(each.status != "succeeded" for each in endings),
        "doubled": max(n_jobs, len(results)) - sum(each.is_job for each in endings),
        "large and unlike the others": len({x.objective for x in endings} - {None}) - 1,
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
        Receiver() as receiver,
        ThreadPoolExecutor(_CLIENTS + 1) as pool,
    ):
        urls = {"database_url": postgres.new_database(), "broker_url": redis.url}
        urls |= {"sources": "s3://ladmap/sources", "webhook_urls": receiver.url}
        for name, shape in {"small": ([15] * 3, 12), "large": ([25_000] * 3, 72)}.items():
            for key in (f"sources/{name}/{part}.npy" for part in range(2)):
                s3.client.put_object(Bucket="ladmap", Key=key, Body=_file(*shape, seed=0))
        with Deployment(s3, threads=1, log_level="warning", **urls) as service:
            for _ in range(_WORKERS):
                service.start_worker()
            faults = _faults(service.start_api(), postgres, redis, s3, receiver)

            def disrupt() -> None:
                for name in cycle(faults):
                    if done.wait(_SECONDS_BETWEEN_FAULTS):
                        return
                    faults[name]()
                    struck[name] += 1

            started, disrupting = time.perf_counter(), pool.submit(disrupt)
            try:
                ended = pool.map(partial(_converse, service, statuses), range(n_first))
                endings = [x for each in tqdm(ended, total=n_first, mininterval=60) for x in each]
            finally:
                done.set()
            disrupting.result()
            faulty = _audit(service, endings)
            faulty |= _audit_webhooks(service, receiver, {each.id for each in endings})
    faulty["other errors"] = sum(n for status, n in statuses.items() if 400 <= status != 503)
    seconds = time.perf_counter() - started
    print(
        f"\n{len(endings)} jobs and imports in {seconds:.0f} s, and {statuses[503]} answers of 503"
    )
    for counts in (struck, faulty):
        print(", ".join(f"{what}: {number}" for what, number in counts.items()))
    if any(faulty.values()):
        sys.exit("The service did not withstand the faults.")
