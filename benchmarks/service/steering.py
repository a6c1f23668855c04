"""What a revision costs beside its first job."""

import time
from argparse import Namespace
from functools import partial
from statistics import median

import numpy as np
from sqlalchemy import func, select

from app.store.tables import Chunk, Iteration, Result
from benchmarks import datasets, harness
from benchmarks.deployment import Deployment, serving
from solver.algebra.linalg import Array
from solver.synthetic import noisy_subspaces


def _stored_bytes(service: Deployment) -> int:
    """Files and summaries count as they are, and trace rows at 100 bytes each."""
    with service.db.read() as session:
        sizes = (func.sum(func.length(x)) for x in (Chunk.data, Result.summary))
        rows = session.scalar(select(func.count()).select_from(Iteration)) or 0
        return sum(session.scalar(select(each)) or 0 for each in sizes) + 100 * rows


def _row(name: str, X: Array, truth: Array, threads: int) -> list[str]:
    k = len(np.unique(truth))
    with serving(threads) as (service, client):
        run = partial(client.cluster, n_clusters=k, progress=False)
        revise = partial(client.revise, progress=False)
        warm = run(noisy_subspaces([20] * k, 100, 2).X).job_id
        client.delete(revise(warm, {client.questions(warm)[0].sample: "a"}).job_id)
        client.delete(warm)
        started = time.perf_counter()
        job_id = run(X).job_id
        first, alone = time.perf_counter() - started, _stored_bytes(service)
        asked, rounds = client.questions(job_id), []
        for _ in range(10):
            started = time.perf_counter()
            job_id = revise(job_id, {x.sample: truth[x.sample] for x in asked}).job_id
            asked = client.questions(job_id)
            rounds.append(time.perf_counter() - started)
        space = _stored_bytes(service) / alone
    usual = median(rounds)
    return [name, *harness.figures(first, usual, usual / first, max(rounds) / first, space)]


def cost(flags: Namespace) -> None:
    """The time and space of ten rounds of ten answers, against those of the first job."""
    n = 1000 if flags.quick else 100_000
    X, truth, _ = harness.ten_subspaces(n)
    cases = [(f"{n:,} x 100", X, truth)]
    if flags.data and not flags.quick:
        X, truth = datasets.load(flags.data, "YaleB 38")
        cases.insert(0, ("YaleB 38", X.astype(np.uint8), truth))
    headings = ["First job, s", "A round, s", "Round ÷ job", "At worst", "Space ÷ the job's"]
    harness.table(["Through HTTP", *headings], (_row(*case, flags.threads) for case in cases))
