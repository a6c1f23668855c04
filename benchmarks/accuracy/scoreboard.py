"""The tables of families and of rules."""

import argparse
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, TypeVar

import joblib
import numpy as np
import pandas as pd

from benchmarks import harness
from benchmarks.accuracy.families import FAMILIES
from benchmarks.accuracy.rules import RULES
from benchmarks.accuracy.task import ARI_WITH_K, BEST_LEVEL, NO_K, WITH_K, Task
from benchmarks.accuracy.versions import Version, version

T = TypeVar("T")

_WATCHED = dict.fromkeys(RULES, True)
_FORMATS = {WITH_K: ".1f", ARI_WITH_K: ".3f", NO_K: ".3f", BEST_LEVEL: ".3f"}
# A family that falls by more is marked. On a single set, a rule does harm from ten times as much.
_TOLERANCES = pd.Series({WITH_K: 0.5, NO_K: 0.01})
_RIGHT = 95
# A rule is switched off on so many of the sets on which it fires, in a quick run and a full one.
_QUICK_TRIALS, _TRIALS = 2, 24
_LONGEST_TRIAL = 10


def chosen_tasks(
    arguments: argparse.Namespace, among: Collection[str] = tuple(FAMILIES)
) -> Iterator[tuple[str, list[Task]]]:
    for name in (each for each in among if each in (arguments.families or among)):
        family = FAMILIES[name]
        step = family.quick_step if arguments.quick else 1
        if step and (arguments.data or not family.needs_data):
            yield name, [*family.tasks(arguments.data)][::step]


def _on_all_cores(work: Callable[[Task], T], tasks: list[Task]) -> list[T]:
    with ThreadPoolExecutor(joblib.cpu_count()) as pool:
        return [*pool.map(work, tasks)]


def _figures(code: Version, tasks: list[Task], rules: dict[str, bool]) -> pd.DataFrame:
    return pd.DataFrame(_on_all_cores(lambda task: task.figures(code.run(task, rules)), tasks))


def _row(name: str, now: pd.DataFrame, then: pd.DataFrame | None) -> list[str]:
    def cell(figure: Callable[[pd.DataFrame], Any], how: str) -> str:
        return " → ".join(format(figure(each), how) for each in (then, now) if each is not None)

    def mean_of(column: str) -> Callable[[pd.DataFrame], Any]:
        return lambda figures: figures[column].mean()

    cells = [cell(mean_of(column), how) for column, how in _FORMATS.items()]
    right = cell(lambda figures: (figures[WITH_K] >= _RIGHT).sum(), "d")
    is_lower = then is not None and ((then - now).mean() - _TOLERANCES > 0).any()
    return [f"{name} **(lower)**" if is_lower else name, str(len(now)), *cells, right]


def families(arguments: argparse.Namespace) -> None:
    """The default job on each family, after that of --commit if it is given."""

    def rows(ours: Version, theirs: Version | None) -> Iterator[list[str]]:
        for name, tasks in chosen_tasks(arguments):
            now = _figures(ours, tasks, _WATCHED)
            then = _figures(theirs, tasks, {}) if theirs else None
            parts = {f"`{name}`": [*range(len(tasks))]}
            held_out = [place for place, task in enumerate(tasks) if task.is_held_out]
            if 0 < len(held_out) < len(tasks):
                parts["… of those, held out"] = held_out
            if arguments.sets:
                parts |= {f"… {task.name}": [place] for place, task in enumerate(tasks)}
            for title, places in parts.items():
                yield _row(title, now.iloc[places], None if then is None else then.iloc[places])

    other = version(arguments.commit) if arguments.commit else nullcontext()
    with version(None) as ours, other as theirs:
        harness.table(["Family", "Sets", *_FORMATS, f"{_RIGHT}% right"], rows(ours, theirs))


def rules(arguments: argparse.Namespace) -> None:
    """How often each automatic rule fires, what it gains there, and which clean sets it harms."""
    tasks = [task for _, own in chosen_tasks(arguments) for task in own]
    with version(None) as code:
        outcomes = _on_all_cores(lambda task: code.run(task, _WATCHED), tasks)

        def row(name: str) -> list[str]:
            fired = [
                (task, sum(job["seconds"] for job in jobs))
                for task, jobs in zip(tasks, outcomes, strict=True)
                if any(name in job["fired"] for job in jobs)
            ]
            quick = [task for task, seconds in fired if seconds < _LONGEST_TRIAL]
            trials = _spread(quick or [task for task, _ in fired], arguments.quick)
            return [name, f"{len(fired)} of {len(tasks)}", *_worth(code, name, trials)]

        gains = ["Gain with k, %", "Gain with no k, ARI"]
        harness.table(["Rule", "Fires on", "Tried on", *gains, "Harms"], map(row, RULES))


def _spread(tasks: list[Task], is_quick: bool) -> list[Task]:
    count = min(len(tasks), _QUICK_TRIALS if is_quick else _TRIALS)
    return [tasks[place] for place in np.linspace(0, len(tasks), count, endpoint=False, dtype=int)]


def _worth(code: Version, name: str, tasks: list[Task]) -> list[str]:
    if not tasks:
        return ["0", "", "", ""]
    gains = _figures(code, tasks, _WATCHED) - _figures(code, tasks, {name: False})
    is_harmed = (gains + 10 * _TOLERANCES < 0).any(axis=1)
    harmed = [task.name for task, x in zip(tasks, is_harmed, strict=True) if x and task.is_clean]
    means = f"{gains[WITH_K].mean():+.1f}", f"{gains[NO_K].mean():+.3f}"
    return [str(len(tasks)), *means, "; ".join(harmed)]
