"""Jobs run by the working tree or by any commit. Their outcomes are kept, by the code's digest."""

import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import joblib

from app.runtime.processes import thread_environment
from benchmarks.accuracy.task import Task

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "benchmark-results"
_PACKAGES = ("app", "benchmarks", "ladmap", "solver")


class Version:
    """A copy of the code, and processes that run jobs with it. Threads may share it."""

    def __init__(self, code: Path, cleanup: ExitStack) -> None:
        self._code, self._cleanup = code, cleanup
        self._idle = queue.SimpleQueue[subprocess.Popen[bytes]]()
        sources = [*sorted(code.glob("solver/**/*.py")), *code.glob("benchmarks/*/rules.py")]
        self._folder = RESULTS / joblib.hash([each.read_bytes() for each in sources])
        self._folder.mkdir(parents=True, exist_ok=True)

    def run(self, task: Task, rules: Mapping[str, bool]) -> list[dict[str, Any]]:
        """Return the outcome of each of the task's jobs, with each of the `rules` on or off."""
        switched_off = sorted(name for name, is_on in rules.items() if not is_on)
        kept = self._folder / joblib.hash([task.data, task.jobs, switched_off])
        if not kept.exists():
            outcomes = [self.outcome(task.data, options, rules) for options in task.jobs]
            kept.write_bytes(pickle.dumps(outcomes))
        return pickle.loads(kept.read_bytes())

    def outcome(
        self, data: Any, options: dict[str, Any], rules: Mapping[str, bool] | None = None
    ) -> dict[str, Any]:
        """Run one job afresh."""
        try:
            process = self._idle.get_nowait()
        except queue.Empty:
            process = self._start()
        assert process.stdin
        assert process.stdout
        pickle.dump((data, options, rules or {}), process.stdin)
        process.stdin.flush()
        try:
            outcome = pickle.load(process.stdout)
        except EOFError:
            raise RuntimeError(f"A job with {options} has failed.") from None
        self._idle.put(process)
        return outcome

    def _start(self) -> "subprocess.Popen[bytes]":
        command = [sys.executable, "-P", str(Path(__file__).with_name("job.py"))]
        environment = os.environ | thread_environment(1) | {"PYTHONPATH": str(self._code)}
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe)
        return self._cleanup.enter_context(process)


@contextmanager
def version(commit: str | None) -> Iterator[Version]:
    """With no commit it is the working tree, which is copied so that work on it can go on."""
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as cleanup:
        if commit:
            packed = subprocess.check_output(["git", "archive", commit, *_PACKAGES], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", scratch], input=packed, check=True)
        else:
            for package in _PACKAGES:
                shutil.copytree(ROOT / package, Path(scratch, package))
        yield Version(Path(scratch), cleanup)
