"""Schemathesis on the served OpenAPI document: no 5xx, and no answer outside the schema."""

import os
import subprocess
import sys
from pathlib import Path

from tests.helpers import finish, submit

HOOKS = Path(__file__).with_name("schemathesis_hooks.py")
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance"
)


def test_schemathesis_finds_nothing(deploy):
    with deploy("team") as service:  # PostgreSQL refuses more values than SQLite does.
        job = finish(service.start(), submit(service))
        # Made-up ids only ever reach the 404, so most requests are aimed at a real job.
        (service.folder / "schemathesis.toml").write_text(
            # Every file costs a reader's process, and /v1/jobs covers the same options.
            "[[operations]]\n"
            'include-name-regex = "^POST .*/(datasets|predict|novel)$"\n'
            "phases.coverage.enabled = false\n"
            "[[operations]]\n"
            'include-path-regex = "job_id}."\n'
            f'parameters = {{ job_id = "{job["id"]}" }}\n'
            "[[operations]]\n"
            'include-method = "GET"\n'
            f'parameters = {{ job_id = "{job["id"]}", dataset_id = "{job["dataset"]["id"]}" }}\n'
        )
        run = subprocess.run(
            [
                Path(sys.executable).with_name("schemathesis"),
                *("run", f"{service.url}/openapi.json", f"--checks={CHECKS}"),
                *("--phases=coverage,fuzzing", "--max-examples=3", "--seed=0"),
            ],
            cwd=service.folder,
            env=os.environ | {"SCHEMATHESIS_HOOKS": str(HOOKS)},
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stdout
        assert "crashed" not in service.logs()
