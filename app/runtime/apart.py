"""Work in a process of its own, under caps on memory and time, and at a low priority.

Files travel as its standard input and output, which every system can hand to a child.
"""

import json
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

from app.runtime.processes import helper_command, thread_environment

_POLL_SECONDS = 0.05
_NICENESS = 10
# What a library in Rust or C++ says before it aborts.
_OUT_OF_MEMORY = (b"memory allocation", b"bad_alloc", b"MemoryError")
_SENT_BY_OTHERS = ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP")


class Caps(NamedTuple):
    memory_bytes: int
    seconds: float


class Killed(Exception):
    """By the system or by someone, and not for anything in the request."""


class Crashed(Exception):
    """Its argument is the exit status."""


def run_apart(
    module: str,
    request: dict[str, Any],
    folder: Path,
    source: IO[bytes],
    target: IO[bytes],
    caps: Caps,
) -> dict[str, Any]:
    """The answer of `module`, whose `main` calls `serve_request`. `folder` is for both to use.

    Raises MemoryError or TimeoutError at a cap.
    """
    (folder / "request").write_text(json.dumps([request, caps]))
    source.flush()
    inherited = {name: value for name, value in os.environ.items() if "LADMAP_" not in name}
    environment = inherited | thread_environment(1) | {"ARROW_DEFAULT_MEMORY_POOL": "system"}
    command = [*helper_command(module), str(folder)]
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(
            command, stdin=source, stdout=target, stderr=log, env=environment
        ) as child,
    ):
        try:
            _watch(child, caps)
        finally:
            child.kill()
    if child.returncode == 0:
        return json.loads((folder / "answer").read_text())
    cause = next((each.name for each in signal.Signals if each == -child.returncode), "")
    if cause == "SIGXCPU":
        raise TimeoutError
    if cause in _SENT_BY_OTHERS:
        raise Killed(cause)
    with (folder / "log").open("rb") as said:
        if any(map(said.read(2**16).__contains__, _OUT_OF_MEMORY)):
            raise MemoryError
    raise Crashed(child.returncode)


def _watch(child: "subprocess.Popen[bytes]", caps: Caps) -> None:
    """The child's own limit on memory does nothing on macOS, and Windows has none."""
    process, spent = psutil.Process(child.pid), 0.0
    with suppress(psutil.Error):
        process.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", _NICENESS))
    while spent < caps.seconds:
        started = time.monotonic()
        with suppress(subprocess.TimeoutExpired):
            child.wait(min(_POLL_SECONDS, caps.seconds))
            return
        with suppress(psutil.Error):
            if process.memory_info().rss > caps.memory_bytes:
                raise MemoryError
        spent += min(1, time.monotonic() - started)  # A longer pause was the machine's sleep.
    raise TimeoutError


def serve_request(
    answer: Callable[[dict[str, Any], Path, IO[bytes], IO[bytes]], dict[str, Any]],
) -> None:
    folder = Path(sys.argv[-1])
    request, caps = json.loads((folder / "request").read_text())
    _limit(Caps(*caps))
    target = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not end up among the data.
    found = answer(request, folder, sys.stdin.buffer, target)
    with suppress(OSError):  # `answer` has met this error already, and reports it.
        target.close()
    (folder / "answer").write_text(json.dumps(found))
    os._exit(0)  # Unloading the libraries would take longer than a small file does.


def _limit(caps: Caps) -> None:
    try:
        import resource
    except ImportError:
        return
    # The parent keeps the time. The limit on it ends a child whose parent was killed.
    seconds = math.ceil(caps.seconds) + 1
    for kind, soft, hard in (
        (resource.RLIMIT_AS, caps.memory_bytes, caps.memory_bytes),
        (resource.RLIMIT_CPU, seconds, seconds + 1),
        (resource.RLIMIT_CORE, 0, 0),
    ):
        with suppress(ValueError, OSError):  # A lower cap is set already, or this is macOS.
            resource.setrlimit(kind, (soft, hard))
