"""With the names taken away that Windows lacks, in the command and in every process it starts."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse

from tests.helpers import SMALL

pytestmark = pytest.mark.slow
LIKE_WINDOWS = """
import os, signal, subprocess, sys
import psutil  # It is only its part for Linux that needs `resource`.

sys.modules["resource"] = None
del signal.SIGHUP, os.killpg, os.nice
start = subprocess.Popen.__init__

def start_without_descriptors(self, *arguments, **keywords):
    assert not keywords.get("pass_fds"), "pass_fds not supported on Windows."
    start(self, *arguments, **keywords)

subprocess.Popen.__init__ = start_without_descriptors
"""
COMPLAINING = """
import ctypes
from solver.models import lrr

certified = lrr.solve_certified
puts = ctypes.CDLL(None).puts
lrr.solve_certified = lambda *x: (puts(b"** On entry to DLASCL"), certified(*x))[1]
"""


@pytest.fixture
def python(tmp_path):
    np.savetxt(tmp_path / "X.csv", SMALL, delimiter=",")

    def run(*arguments, first=LIKE_WINDOWS, **environment):
        (tmp_path / "sitecustomize.py").write_text(first)
        environment = os.environ | environment | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120
        )

    return run


def test_a_local_job_runs(python):
    run = python("-m", "ladmap", "cluster", "X.csv", "--json")
    assert json.loads(run.stdout)["n_clusters"] == 3, run.stderr


def test_the_library_and_the_client_run(python, embedded):
    program = "import ladmap, numpy; X = numpy.loadtxt('X.csv', delimiter=',')\n"
    program += "print(ladmap.cluster(X).n_clusters, "
    program += f"ladmap.Client('{embedded.url}').cluster(X).n_clusters)"
    assert (run := python("-c", program)).stdout == "3 3\n", run.stderr


@pytest.mark.parametrize("command", ["serve", "worker", "demo"])
def test_the_service_points_to_docker_or_wsl(python, command, tmp_path):
    run = python("-m", "ladmap", command)
    assert run.returncode == 1
    assert "docker compose up`, or run this under WSL" in run.stderr
    assert not (tmp_path / "ladmap-data").exists()


def test_the_readers_memory_is_capped_without_the_systems_help(python, tmp_path):
    scipy.sparse.save_npz(
        tmp_path / "tall.npz", scipy.sparse.eye_array(10**8, 10, format="coo").tocoo()
    )
    run = python("-m", "ladmap", "cluster", "tall.npz", LADMAP_READER_MEMORY_BYTES="200MiB")
    assert "LADMAP_READER_MEMORY_BYTES" in run.stderr


def test_what_lapack_prints_does_not_spoil_json(python):
    run = python("-m", "ladmap", "cluster", "X.csv", "--json", first=COMPLAINING)
    assert json.loads(run.stdout)["converged"]
    assert "DLASCL" in run.stderr
