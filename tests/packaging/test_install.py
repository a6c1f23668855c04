"""Installed copies, run from a folder that holds a user's own app.py, solver.py and worker.py."""

import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.helpers import result, submit


def python(*arguments):
    run = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_serves_a_job(source, deploy, tmp_path, pytestconfig):
    root, environment = pytestconfig.rootpath, tmp_path / "venv"
    if source == "wheel":
        python("-m", "build", "--wheel", "--outdir", tmp_path, root)
        package = next(tmp_path.glob("*.whl"))
    elif (root / ".git").exists():
        package = f"git+{root.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    venv.create(environment, symlinks=True)
    python("-m", "pip", "--python", environment / "bin/python", "install", "--no-deps", package)
    # The dependencies are borrowed. The editable install is not, as a .pth file loads no others.
    site = next(environment.glob("lib/*/site-packages"))
    (site / "borrowed.pth").write_text(str(Path(sysconfig.get_path("purelib"))))

    with deploy("embedded") as service:
        for name in ("app", "solver", "worker", "migrations"):
            (service.folder / f"{name}.py").write_text("raise SystemExit('the wrong module')")
        service.adopt(service.spawn([str(environment / "bin/ladmap"), "serve", "--port=0"]))
        assert result(service, submit(service))["n_clusters"] == 3
        for path in ("/", "/static/vendor/chart.umd.min.js", "/static/vendor/LICENSE.md"):
            assert service.http.get(path).status_code == 200
