"""A client that openapi-python-client makes of the served document."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import SMALL, npy

pytestmark = pytest.mark.xdist_group("production")

PROGRAM = """
import importlib, io, pkgutil, sys
from made import AuthenticatedClient, models
from made.api.datasets import upload_dataset
from made.api.jobs import get_job, submit_job
from made.api.results import get_result, predict
from made.types import File

for module in pkgutil.walk_packages(["made"], "made."):
    importlib.import_module(module.name)
client = AuthenticatedClient(*sys.argv[1:])
file = File(io.BytesIO(sys.stdin.buffer.read()), "X.npy")
dataset = upload_dataset.sync(client=client, body=models.UploadDatasetFilesBody(file=file))
body = models.SubmitJobJsonBody(dataset_id=dataset.id, n_clusters=3)
job = get_job.sync(submit_job.sync(client=client, body=body).id, client=client, wait=60)
assert job.status == "succeeded", job
assert get_result.sync(job.id, client=client, labels=False).n_clusters == 3
found = predict.sync(job.id, client=client, body=models.PredictJsonBody(samples=%r))
assert found.labels == get_result.sync(job.id, client=client).labels[:5], found
"""


def test_it_uploads_submits_waits_and_predicts(production, tmp_path):
    (tmp_path / "openapi.json").write_bytes(production.http.get("/openapi.json").content)
    (tmp_path / "config.yml").write_text("post_hooks: []")
    generate = [Path(sys.executable).with_name("openapi-python-client"), "generate", "--meta=none"]
    flags = "--path=openapi.json", "--config=config.yml", "--output-path=made", "--fail-on-warning"
    use = [sys.executable, "-c", PROGRAM % SMALL[:5].tolist(), production.url, production.secret]
    for command in ([*generate, *flags], use):
        run = subprocess.run(command, cwd=tmp_path, input=npy(SMALL), capture_output=True)
        assert run.returncode == 0, (run.stdout + run.stderr).decode()
