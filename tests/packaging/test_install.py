"""Installed copies, used from projects that have their own app, worker, migrations and solver."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import SMALL, result, submit

THEIRS = ["app/api/routes.py", "worker.py", "migrations/env.py"]
PACKAGES = ["app/__init__.py", "app/api/__init__.py", "migrations/__init__.py"]
WHEEL, GIT = map(pytest.mark.xdist_group, ("wheel", "git"))

USERS_PROGRAM = """
import sys
import numpy as np
from ladmap import Client, LowRankSubspaceClustering, cluster

X = np.load("X.npy")
labels = cluster(X, n_clusters=3).labels
assert (LowRankSubspaceClustering(3).fit_predict(X) == labels).all()
assert (Client(sys.argv[1]).cluster(X, n_clusters=3).labels == labels).all()

import app.api.routes, migrations.env, worker
print(app.api.routes.OWNER, migrations.env.OWNER, worker.OWNER)
"""

BESIDE_A_SOLVER = """
import sys
import numpy as np
from ladmap import Client

print(Client(sys.argv[1]).cluster(np.load("X.npy"), n_clusters=3).n_clusters)
from ladmap import cluster
"""

OLDER_NAMES = """
import sys
from importlib.resources import files
import app.client, ladmap, solver

assert app.client.__file__.startswith(sys.prefix)
for module in (app.client, solver):
    assert all(getattr(ladmap, name) is getattr(module, name) for name in module.__all__)
assert all(files(package).joinpath("py.typed").is_file() for package in (ladmap, solver))
"""


def python(*arguments):
    run = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.fixture(scope="module")
def programs(request, tmp_path_factory, pytestconfig):
    root, folder = pytestconfig.rootpath, tmp_path_factory.mktemp("install")
    if request.param == "wheel":
        python("-m", "build", "--outdir", folder, root)  # By way of the source distribution.
        package = next(folder.glob("*.whl"))
    elif (root / ".git").exists():
        package = f"git+{root.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    venv.create(folder / "venv", symlinks=True)
    python("-m", "pip", "--python", folder / "venv/bin/python", "install", "--no-deps", package)
    # The dependencies are borrowed. The editable install is not, as a .pth file loads no others.
    site = next(folder.glob("venv/lib/*/site-packages"))
    (site / "borrowed.pth").write_text(str(Path(sysconfig.get_path("purelib"))))
    return folder / "venv/bin"


def run_in(project, *command):
    environment = os.environ | {"PYTHONPATH": "."}
    return subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("programs", "files"),
    [pytest.param("wheel", THEIRS, marks=WHEEL), pytest.param("git", THEIRS + PACKAGES, marks=GIT)],
    ids=["namespaces", "packages"],
    indirect=["programs"],
)
def test_a_users_project_and_ladmap_each_find_their_own_code(programs, files, deploy, tmp_path):
    older = run_in(tmp_path, programs / "python", "-c", OLDER_NAMES)
    assert older.returncode == 0, older.stderr
    with deploy("embedded") as service:
        project = service.folder
        for name in files:
            (project / name).parent.mkdir(parents=True, exist_ok=True)
            (project / name).write_text("OWNER = 'user'")
        np.save(project / "X.npy", SMALL)
        np.savetxt(project / "X.csv", SMALL, delimiter=",")
        (project / "solver.py").write_text("raise SystemExit('the wrong module')")
        service.adopt(
            service.spawn([str(programs / "ladmap"), "serve", "--port=0"], PYTHONPATH=".")
        )
        assert result(service, submit(service))["n_clusters"] == 3
        for path in ("/", "/static/vendor/chart.umd.min.js", "/static/vendor/LICENSE.md"):
            assert service.http.get(path).status_code == 200
        local = run_in(project, programs / "ladmap", "cluster", "X.csv", "--json")
        assert json.loads(local.stdout)["n_clusters"] == 3, local.stderr

        clash = run_in(project, programs / "python", "-c", BESIDE_A_SOLVER, service.url)
        assert clash.stdout == "3\n", clash.stderr
        assert f"hidden by {project / 'solver.py'}" in clash.stderr

        (project / "solver.py").unlink()
        run = run_in(project, programs / "python", "-c", USERS_PROGRAM, service.url)
        assert run.stdout == "user user user\n", run.stderr
