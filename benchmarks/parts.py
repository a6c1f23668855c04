"""A runner that is a table of named parts, among which the command line chooses."""

import argparse
from collections.abc import Callable, Mapping
from typing import NamedTuple

from benchmarks import harness


class Part(NamedTuple):
    """`measure` gets the parsed flags and prints its figures. Its docstring is its help.

    It runs only if the flags that it `needs` are given. One that `is_long` must also be named.
    """

    measure: Callable[[argparse.Namespace], None]
    needs: tuple[str, ...] = ()
    is_long: bool = False

    @property
    def summary(self) -> str:
        return (self.measure.__doc__ or "").partition("\n")[0]


def _listing(parts: Mapping[str, Part]) -> str:
    lines = ["parts:"]
    for name, part in parts.items():
        notes = [f"It needs --{flag}." for flag in part.needs]
        if part.is_long:
            notes.append("It runs only when named.")
        lines.append(" ".join([f"  {name:14}", part.summary, *notes]))
    return "\n".join(lines)


def run(flags: argparse.ArgumentParser, parts: Mapping[str, Part]) -> None:
    flags.add_argument("--only", choices=parts, nargs="+", metavar="NAME", help="the parts to run")
    flags.epilog, flags.formatter_class = _listing(parts), argparse.RawDescriptionHelpFormatter
    arguments = harness.start(flags)

    def lacking(name: str) -> str:
        return " and ".join(f"--{x}" for x in parts[name].needs if not getattr(arguments, x))

    for name in filter(lacking, arguments.only or ()):
        flags.error(f"{name} needs {lacking(name)}")
    for name in arguments.only or [name for name, part in parts.items() if not part.is_long]:
        if lacking(name):
            print(f"\n## {name}\n\nIt is left out, as it needs {lacking(name)}.")
        else:
            print(f"\n## {name}\n\n{parts[name].summary}", flush=True)
            parts[name].measure(arguments)
