"""The released commits: each has a folder of fixtures here."""

import io
import subprocess
import tarfile
from pathlib import Path

HERE = Path(__file__).parent
RELEASES = sorted(file.parent.name for file in HERE.glob("*/surface.json"))
assert RELEASES, "without fixtures, the tests of the promises would all be skipped"


def check_out(commit, folder):
    """False if this copy of the project has no such history."""
    packed = subprocess.run(["git", "archive", commit], cwd=HERE.parents[1], capture_output=True)
    if packed.returncode == 0:
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
    return packed.returncode == 0
