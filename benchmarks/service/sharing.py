"""One large job on PostgreSQL, Redis and S3: a second worker, a cap on memory, and deaths."""

import io
import json
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from app.runtime.processes import ladmap_command
from app.store import workers
from benchmarks import harness
from benchmarks.deployment import Deployment, on_postgresql
from benchmarks.servers import S3, Process, until
from ladmap import Client
from solver.algebra.linalg import Array
from solver.explain.scoring import accuracy

_N_SUBSPACES, _DIMENSION, _NOISE, _PART_SAMPLES = 10, 3, 0.02, 1_000_000
_SOURCE = "s3://ladmap/source"
_CAP = 3 * 2**30


def _put_parts(s3: S3, n_samples: int, n_features: int) -> Array:
    """Write noisy subspaces as float32 parts, and return their labels."""
    rng = np.random.default_rng(0)
    bases = np.linalg.qr(rng.standard_normal((_N_SUBSPACES, n_features, _DIMENSION))).Q
    truth = rng.integers(_N_SUBSPACES, size=n_samples, dtype=np.int8)
    for start in range(0, n_samples, _PART_SAMPLES):
        labels = truth[start : start + _PART_SAMPLES]
        X = _NOISE * rng.standard_normal((len(labels), n_features), np.float32)
        for label, basis in enumerate(bases):
            rows = np.flatnonzero(labels == label)
            X[rows] += rng.standard_normal((len(rows), _DIMENSION)) @ basis.T
        np.save(file := io.BytesIO(), X)
        s3.client.put_object(Bucket="ladmap", Key=f"source/{start:09}.npy", Body=file.getvalue())
    return truth


@contextmanager
def _with_parts(n_samples: int, n_features: int) -> Iterator[tuple[Deployment, Client, Array]]:
    settings = {"threads": 1, "sources": _SOURCE, "worker_memory_bytes": _CAP}
    with S3() as s3, on_postgresql(s3, **settings) as service:
        truth = _put_parts(s3, n_samples, n_features)
        with Client(service.start_api().url) as client:
            yield service, client, truth


def _add_worker(service: Deployment) -> None:
    """The kernel refuses any of its processes more than the cap."""
    command = ["prlimit", f"--data={_CAP}", *ladmap_command("worker")]
    service.workers.append(service.spawn(command))
    until(lambda: workers.count_alive(service.db) == len(service.workers), "the workers")


def _events(worker: Process, id: str, event: str) -> list[dict[str, Any]]:
    lines = (json.loads(line) for line in worker.log.read_text().splitlines() if id in line)
    return [each for each in lines if each["event"] == event]


class _Run(NamedTuple):
    """`alone` is the seconds in which the owner neither did a part nor waited for one."""

    labels: Array
    is_certified: bool
    seconds: float
    alone: float
    in_parts: float

    @classmethod
    def of(cls, service: Deployment, client: Client, job_id: str) -> "_Run":
        while not (job := client.job(job_id)).finished_at:
            service.http.get(f"/v1/jobs/{job_id}?wait=60")
        assert job.started_at and job.status == "succeeded", job.error  # noqa: PT018
        passes, helped = (
            [each for worker in service.workers for each in _events(worker, job_id, event)]
            for event in ("pass shared", "part done")
        )
        seconds = (job.finished_at - job.started_at).total_seconds()
        working, waiting = (sum(x[name] for x in passes) for name in ("working", "waiting"))
        result = service.http.get(f"/v1/jobs/{job_id}/result?labels=false").json()
        labels, in_parts = (
            client.array(job_id, "labels"),
            working + sum(x["seconds"] for x in helped),
        )
        return cls(labels, result["converged"], seconds, seconds - working - waiting, in_parts)


def second_worker(flags: Namespace) -> None:
    """Ten million samples of 50 features, on one worker of one thread and on two."""
    with _with_parts(300_000 if flags.quick else 10_000_000, 50) as (service, client, _):
        runs, dataset = [], None
        for _ in range(2):
            _add_worker(service)
            dataset = dataset or client.upload(_SOURCE)
            job_id = client.submit(dataset, n_clusters=_N_SUBSPACES).id
            runs.append(_Run.of(service, client, job_id))
            client.delete(job_id)  # Or the second job would find its files stored already.
    one, two = runs
    print(
        f"\nOne worker: {one.seconds:.0f} s. Two: {two.seconds:.0f} s, of which {two.alone:.0f} s "
        f"were the owner's alone, while the parts took {two.in_parts:.0f} s between them. The "
        f"ratio is {one.seconds / two.seconds:.2f}."
    )
    _require_same(one, two)


def fifty_million(flags: Namespace) -> None:
    """50 million samples of 32 features on two workers of 3 GiB, and again while workers die."""
    with _with_parts(600_000 if flags.quick else 50_000_000, 32) as (service, client, truth):
        for _ in range(2):
            _add_worker(service)
        started, dataset = time.perf_counter(), client.upload(_SOURCE)
        importing = time.perf_counter() - started
        job_id = client.submit(dataset, n_clusters=_N_SUBSPACES).id
        calm = _Run.of(service, client, job_id)
        peak = max(
            sum(harness.peak_bytes(x.pid) for x in each.family()) for each in service.workers
        )
        verdict = "certified" if calm.is_certified else "NOT certified"
        share = calm.alone / (calm.alone + calm.in_parts)
        print(
            f"\nImported in {importing:.0f} s, and clustered in {calm.seconds:.0f} s: {verdict}, "
            f"and {accuracy(truth, calm.labels):.2%} right. A worker's peak was "
            f"{peak / 2**30:.2f} GiB. The parts took {calm.in_parts:.0f} s, and the owner's own "
            f"work {calm.alone:.0f} s, or {share:.1%} of the whole.",
            flush=True,
        )
        client.delete(job_id)
        client.delete_dataset(dataset.id)
        _require_same(calm, _while_workers_die(service, client))


def _while_workers_die(service: Deployment, client: Client) -> _Run:
    """Kill the importer, the job's first owner, and then its helper once in every stage."""

    def kill(id: str, event: str, *, is_owner: bool) -> None:
        starts = {
            x: max((y["timestamp"] for y in _events(x, id, event)), default="")
            for x in service.workers
        }
        victim = sorted(starts, key=starts.__getitem__)[is_owner]
        victim.kill()
        victim.start()

    def count(event: str) -> int:
        return sum(len(_events(each, job_id, event)) for each in service.workers)

    def imported(**query: Any) -> Any:
        return service.http.get(f"/v1/imports/{import_id}", params=query).json()

    import_id = service.http.post("/v1/imports", json={"source": _SOURCE}).json()["id"]
    until(lambda: imported()["fraction"] > 0, "the import")
    kill(import_id, "import started", is_owner=True)
    dataset_id = until(lambda: imported(wait=60)["dataset_id"], "the import", 3600)
    body = {"dataset_id": dataset_id, "n_clusters": _N_SUBSPACES}
    job_id, stages = service.http.post("/v1/jobs", json=body).json()["id"], list[str]()
    until(lambda: client.job(job_id).progress.stage == "preparing", "the job")
    kill(job_id, "job started", is_owner=True)
    until(lambda: client.job(job_id).attempts == 2, "its second attempt")
    while not (job := client.job(job_id)).finished_at:
        if job.progress.stage not in stages:
            stages.append(job.progress.stage)
            n_before = count("part done")
            while (
                count("part done") == n_before and client.job(job_id).progress.stage == stages[-1]
            ):
                time.sleep(0.3)  # In a stage that has parts, it should die at work.
            kill(job_id, "job started", is_owner=False)
        time.sleep(0.5)
    print(f"Killed the importer, the owner, and a helper in: {', '.join(stages)}.")
    print(f"The owner did {count('part done again')} parts again.")
    return _Run.of(service, client, job_id)


def _require_same(first: _Run, second: _Run) -> None:
    if not np.array_equal(first.labels, second.labels):
        sys.exit("The labels differ.")
    print("The labels are the same.")
