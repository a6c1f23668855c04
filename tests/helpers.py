import io
import json
from itertools import pairwise
from unittest.mock import patch

import numpy as np
from click.testing import CliRunner
from hypothesis import settings
from sqlalchemy import func, select

from app.cli import main
from app.store.tables import Blob, Chunk, DatasetRow, Job, Result
from benchmarks.servers import until
from ladmap._schema.options import ScoredOptions
from solver.dataset import dataset_of
from solver.fit import Fit, Pipeline
from solver.library import Clustering
from solver.machine.memory import MAX_NODES
from solver.progress import UNOBSERVED
from solver.synthetic import noisy_subspaces

SMALL, SMALL_TRUTH, _ = noisy_subspaces([20, 25, 30], 16, 3, 0.01)
# The published solver never settles on a matrix so ill-conditioned, and runs to max_iter.
STUBBORN = np.random.default_rng(0).standard_normal((200, 5)) * [30, 3, 0.3, 0.1, 0.03]
ENDLESS = {"mu": 2.4, "n_clusters": 2, "solver": "ladm", "max_iter": 100_000}
FEW_SECONDS = ENDLESS | {"max_iter": 800}


def examples(count):
    """So many examples of a property, or a tenth of them in `make quick`."""
    return settings(max_examples=max(2, count * settings.default.max_examples // 100))


def run_job(X, options, observer=UNOBSERVED, max_nodes=MAX_NODES):
    """As `cluster`, with fewer nodes or with an observer."""
    pipeline = X if isinstance(X, Pipeline) else Pipeline(dataset_of(X), max_nodes)
    return Clustering(Fit.run(pipeline, ScoredOptions(**dict(options)), observer))


def npy(array, **how):
    file = io.BytesIO()
    np.lib.format.write_array(file, np.asanyarray(array), **how)
    return file.getvalue()


def post(service, path, content, *, filename="X.npy", headers=None, **options):
    content = content if isinstance(content, bytes) else npy(content)
    form = {name: str(value) for name, value in options.items()}
    return service.http.post(path, files={"file": (filename, content)}, data=form, headers=headers)


def submit(service, content=SMALL, **options):
    answer = post(service, "/v1/jobs", content, **options)
    assert answer.status_code == 202, answer.text
    return answer.json()["id"]


def get(service, job_id, rest="", **query):
    answer = service.http.get(f"/v1/jobs/{job_id}{rest}", params=query)
    assert answer.status_code == 200, answer.text
    return answer.json()


def finish(service, job_id):
    for _ in range(3):  # On a busy machine, importing PyTorch alone may take a minute.
        if (job := get(service, job_id, wait=60))["finished_at"]:
            return job
    raise AssertionError(service.logs())


def result(service, job_id):
    assert finish(service, job_id)["status"] == "succeeded", service.logs()
    return get(service, job_id, "/result")


def array(service, job_id, name):
    return np.load(io.BytesIO(service.http.get(f"/v1/jobs/{job_id}/arrays/{name}.npy").content))


def trace(service, job_id):
    assert get(service, job_id)["finished_at"], "an unfinished job's trace has no last page"
    rows, after = [], 0
    while after is not None:
        page = get(service, job_id, "/trace", after=after)
        rows, after = rows + page["items"], page["next_after"]
    return rows


def running(service, job_id, attempt=1):
    """Wait until that attempt has written some of its trace."""

    def has_begun():
        job = get(service, job_id)
        assert job["finished_at"] is None, job
        state = job["status"], job["attempts"]
        return state == ("running", attempt) and job["progress"]["iteration"] > 0

    until(has_begun, "the job to run")
    return job_id


def cancel(service, job_id):
    return service.http.post(f"/v1/jobs/{job_id}/cancel")


def revise(service, job_id, headers=None, **edits):
    return service.http.post(
        f"/v1/jobs/{job_id}/revisions", content=json.dumps(edits), headers=headers
    )


def names_of(found):
    """Of each sample's cluster."""
    return np.array([*found.cluster_names, None])[found.labels]


def administer(service, *arguments):
    """The output of a command on the service's database, without the cost of a new process."""
    with patch("app.runtime.logs.configure_logging"):  # It would take over the test run's logging.
        run = CliRunner().invoke(main, arguments, env=service.environment, catch_exceptions=False)
    assert run.exit_code == 0, run.output
    return run.stdout.strip()


def refusal(answer, status, code=None):
    """The detail of a well-formed error."""
    assert answer.status_code == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    problem = answer.json()
    assert (problem["status"], problem["code"]) == (status, code or problem["code"])
    return problem["detail"]


def stored(service):
    with service.db.read() as session:
        return {
            table.__tablename__: session.scalar(select(func.count()).select_from(table))
            for table in (DatasetRow, Job, Result, Blob, Chunk)
        }


def assert_one_clean_outcome(service, job_id):
    """It succeeded, with one of each array, and with the trace of one attempt alone."""
    outcome, rows = result(service, job_id), trace(service, job_id)
    assert [row["iteration"] for row in rows] == list(range(1, outcome["iterations"] + 1))
    assert [row["seconds"] for row in rows] == sorted(row["seconds"] for row in rows)
    assert rows[-1]["objective"] == outcome["objective"]
    with service.db.read() as session:
        names = session.scalars(select(Blob.name).filter_by(job_id=job_id)).all()
    assert len(names) == len(set(names)) > 0


def assert_nested(levels, level_labels, labels, most=6):
    (chosen,) = (place for place, level in enumerate(levels) if level.chosen)
    np.testing.assert_array_equal(level_labels[:, chosen], labels)
    counts = [level.n_clusters for level in levels]
    assert counts == sorted(set(counts)) == (level_labels.max(axis=0) + 1).tolist()
    assert len(counts) <= most
    for coarse, fine in pairwise(level_labels.T):
        assert len({*zip(coarse, fine, strict=True)}) == len(set(fine))


def objective(X, mu, U, s, V):
    Z = (U * s) @ V.T
    errors = np.linalg.norm(X - Z.T @ X, axis=1)
    return np.linalg.svd(Z, compute_uv=False).sum() + mu * errors.sum()
