"""What a revision asks for, checked against the clusters that it starts from."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ladmap._errors import LabelsError, RevisionError
from ladmap._text import counted, quoted
from solver.dataset.known import as_name, parse_known
from solver.steer.grouping import Clusters

FIELDS = ("known_labels", "level", "merge", "split", "names", "assign", "release")
_MOST_SAID = 4


@dataclass(frozen=True)
class Edits:
    """Clusters go by their names. In `known`, None forgets a label."""

    known: dict[int, str | None] = field(default_factory=dict)
    level: int | None = None
    merge: list[list[str]] = field(default_factory=list)
    split: dict[str, int | Literal["auto"]] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    assign: dict[str, list[int]] = field(default_factory=dict)
    release: list[int] = field(default_factory=list)

    @classmethod
    def parse(cls, given: Mapping[str, Any], n: int, names: Sequence[str] | None) -> "Edits":
        known, level, merge, split, renames, assign, release = (given.get(each) for each in FIELDS)
        if level is not None and not _is_count(level, 1):
            raise RevisionError(f"level must be a level's n_clusters, not {quoted(level)}.")
        if merge is not None and not (
            _is_list(merge) and all(_is_list(x) and len(x) > 1 for x in merge)
        ):
            raise RevisionError('merge must be lists of two clusters or more, as in [["0", "3"]].')
        if split is not None and not (
            isinstance(split, Mapping)
            and all(x == "auto" or _is_count(x, 2) for x in split.values())
        ):
            raise RevisionError(
                'split must give clusters a count from 2, or "auto", as in {"2": 3}.'
            )
        if renames is not None and not isinstance(renames, Mapping):
            raise RevisionError('names must give clusters their new names, as in {"0": "Alice"}.')
        edits = cls(
            {} if known is None else parse_known(known, n, names),
            None if level is None else int(level),
            [[*map(_name, each)] for each in merge or ()],
            {_name(name): x if x == "auto" else int(x) for name, x in (split or {}).items()},
            {_name(old): _name(new) for old, new in (renames or {}).items()},
            {} if assign is None else _assignments(assign, n, names),
            [] if release is None else _samples("release", release, n, names),
        )
        if edits == cls():
            raise RevisionError(f"The revision changes nothing. Give one of {', '.join(FIELDS)}.")
        return edits

    def known_after(self, known: Mapping[int, str]) -> dict[int, str]:
        """A class is renamed with its cluster. A sample assigned elsewhere leaves its class."""
        renamed = {sample: self.names.get(name, name) for sample, name in known.items()}
        moved = {i: name for name, samples in self.assign.items() for i in samples}
        after = sorted((renamed | self.known).items())
        return {i: name for i, name in after if name is not None and moved.get(i, name) == name}

    def in_words(self) -> str:
        """Say what the edits do, for a history."""
        answers = [name for name in self.known.values() if name is not None]
        classes, n_forgotten = [*dict.fromkeys(answers)], len(self.known) - len(answers)
        said = [f"moved to the level of {counted(self.level, 'cluster')}"] if self.level else []
        said += [f"merged {_listed(names)}" for names in self.merge]
        said += [f"split {quoted(x)}" + f" in {k}" * (k != "auto") for x, k in self.split.items()]
        said += [f"renamed {quoted(x)} to {quoted(y)}" for x, y in self.names.items() if x != y]
        said += [f"labelled {counted(len(answers), 'sample')} as {_listed(classes)}"] * bool(
            answers
        )
        said += [f"forgot {counted(n_forgotten, 'label')}"] * bool(n_forgotten)
        said += [
            f"moved {counted(len(x), 'sample')} to {quoted(y)}" for y, x in self.assign.items()
        ]
        if self.release:
            said.append(f"released {counted(len(self.release), 'sample')}")
        text = "; ".join(said[:_MOST_SAID]) + "; …" * (len(said) > _MOST_SAID) or "kept the names"
        return text[0].upper() + text[1:]

    def check(self, clusters: Clusters, known: Mapping[int, str], levels: Sequence[int]) -> None:
        merged = [name for each in self.merge for name in each]
        for name in (*merged, *self.split, *self.names):
            if name not in clusters.names:
                listed = ", ".join(map(quoted, clusters.names[:20]))
                raise RevisionError(
                    f"There is no cluster {quoted(name)}. They begin with {listed}."
                )
        if self.level is not None:
            self._check_level(levels)
        gone = {*self.split, *(name for each in self.merge for name in each[1:])}
        if twice := _repeated([*merged, *self.split]) or next(
            (x for x in self.names if x in gone), ""
        ):
            raise RevisionError(f"The cluster {quoted(twice)} is in two edits that contradict.")
        if twice := _repeated(self.names.get(x, x) for x in clusters.names if x not in gone):
            raise RevisionError(
                f"The name {quoted(twice)} would be used twice. To join them, merge."
            )
        if lost := next((x for x in self.assign if x in gone and x not in self.names.values()), ""):
            raise RevisionError(f"The cluster {quoted(lost)} is in two edits that contradict.")
        for name, samples in self.assign.items():
            if both := [i for i in samples if self.known.get(i) not in (None, name)]:
                raise RevisionError(
                    f"Sample {both[0]} is given one class, and assigned to another."
                )
        self._check_against_known(clusters, known)

    def _check_level(self, levels: Sequence[int]) -> None:
        if self.level not in levels:
            listed = ", ".join(map(str, levels))
            raise RevisionError(f"No level has {self.level} clusters. The levels have {listed}.")
        if self.merge or self.split or self.names or self.assign:
            raise RevisionError(
                "level replaces the clusters that the other edits name. Send it first."
            )

    def _check_against_known(self, clusters: Clusters, known: Mapping[int, str]) -> None:
        after = self.known_after(known)
        standing = {name for sample, name in known.items() if sample not in self.known}
        for names in self.merge:
            inside = np.isin(clusters.labels, [*map(clusters.names.index, names)])
            classes = sorted({name for sample, name in after.items() if inside[sample]})
            if len(classes) > 1:
                raise RevisionError(
                    f"The merge would join samples known as {quoted(classes[0])} and as "
                    f"{quoted(classes[1])}. Forget one class's labels, with null."
                )
            if lost := standing.intersection(names[1:]):
                raise RevisionError(
                    f"Samples are known as {quoted(min(lost))}, so that name must come first."
                )
        sizes = np.bincount(clusters.labels[clusters.labels >= 0])
        for name, count in self.split.items():
            if name in standing:
                raise RevisionError(
                    f"Samples are known as {quoted(name)}, and a class is one cluster. Forget "
                    "their labels with null, or give some of its samples another class."
                )
            if (size := sizes[clusters.names.index(name)]) < (2 if count == "auto" else count):
                raise RevisionError(f"{quoted(name)} has too few samples to split so: {size}.")


def _assignments(given: Any, n: int, names: Sequence[str] | None) -> dict[str, list[int]]:
    if not (
        isinstance(given, Mapping) and all(_is_list(x) or np.ndim(x) == 1 for x in given.values())
    ):
        raise RevisionError('assign must list samples for each cluster, as in {"one": [3, 17]}.')
    clusters: dict[int, str] = {}
    for name, samples in given.items():
        for sample in _samples(f"assign, for {quoted(name)},", samples, n, names):
            if clusters.setdefault(sample, _name(name)) != _name(name):
                raise RevisionError(f"Sample {sample} is assigned to two clusters.")
    assign: dict[str, list[int]] = {}
    for sample, name in sorted(clusters.items()):
        assign.setdefault(name, []).append(sample)
    return assign


def _samples(field: str, given: Any, n: int, names: Sequence[str] | None) -> list[int]:
    if not (_is_list(given) or np.ndim(given) == 1) or any(
        isinstance(x, bool | np.bool_) or not isinstance(x, str | int | np.integer) for x in given
    ):
        raise RevisionError(f"{field} must list samples by their indices or names.")
    try:
        return sorted(parse_known(dict.fromkeys(given, "any"), n, names))
    except LabelsError as error:
        raise RevisionError(str(error)) from None


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:_MOST_SAID])) + ", …" * (len(names) > _MOST_SAID)


def _name(value: Any) -> str:
    return as_name(value, RevisionError)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


def _is_count(value: Any, least: int) -> bool:
    return (
        isinstance(value, int | np.integer) and not isinstance(value, bool) and int(value) >= least
    )


def _repeated(names: Iterable[str]) -> str:
    return next((name for name, uses in Counter(names).items() if uses > 1), "")
