"""Runs the scoreboard's jobs, in a process that has one version of the code on its path.

That may be any commit, so this file uses only public names, unless it is asked about rules.
"""

import os
import pickle
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import ladmap


def _from_file(path: Path, n_clusters: int | str) -> Any:
    from app.cli import main

    with tempfile.TemporaryDirectory() as scratch:
        saved = str(Path(scratch, "fit.ladmap"))
        main(["cluster", str(path), f"-k{n_clusters}", "-o", saved], standalone_mode=False)
        return ladmap.load(saved)


def _outcome(data: Any, options: dict[str, Any], rules: dict[str, bool]) -> dict[str, Any]:
    """`rules` says of each rule whether it is on. Those that are on are watched."""
    fired, started = set[str](), time.process_time()
    with ExitStack() as patches:
        if rules:
            from benchmarks.accuracy.rules import RULES

            for name, is_on in rules.items():
                rule = RULES[name]
                patches.enter_context(rule.watched(name, fired) if is_on else rule.switched_off())
        if isinstance(data, Path):
            found = _from_file(data, options["n_clusters"])
        else:
            found = ladmap.cluster(data, **options)
    return {
        "labels": found.labels,
        "level_labels": found.level_labels,
        "options": {name: x for name, x in found.options.items() if name != "batch"},
        "stability": found.stability,
        "warning_codes": found.warning_codes,
        "seconds": time.process_time() - started,
        "fired": fired,
    }


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # What a job prints must not reach the answers.
    with suppress(EOFError):
        while request := pickle.load(sys.stdin.buffer):
            pickle.dump(_outcome(*request), answers)
            answers.flush()


if __name__ == "__main__":
    main()
