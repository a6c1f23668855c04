"""Which columns the user wants clustered, and as what."""

import json
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

from solver.base.about import Column, Role
from solver.base.errors import ColumnError, InputError


@dataclass(frozen=True)
class Wishes:
    """`like` has the columns that a job used, if these are new samples for it."""

    use: Any = None
    drop: Any = None
    categories: Any = None
    like: dict[str, Column] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.like) or any(x is not None for x in (self.use, self.drop, self.categories))

    @classmethod
    def like_those(cls, columns: Sequence[Column]) -> Self:
        return cls(like={each.name: each for each in columns if each.used})

    def among(self, titles: Sequence[str]) -> "Wishes":
        """With sets of titles, all of which the table has."""
        if self.like:
            absent = sorted(self.like.keys() - set(titles))
            if absent and all(each.role == "number" for each in self.like.values()):
                return Wishes()  # They may yet be matched by position.
            if absent:
                raise InputError(
                    f"The new samples lack {len(absent)} of the fitted columns, such as "
                    f"{absent[0][:60]!r}."
                )
            return Wishes(set(self.like), like=self.like)
        given = {"use_columns": self.use, "drop_columns": self.drop, "categories": self.categories}
        use, drop, categories = (_titles(x, titles, option) for option, x in given.items())
        if both := sorted({*(use or ()), *(categories or ())} & {*(drop or ())}):
            raise ColumnError(f"The column {both[0][:60]!r} is both asked for and dropped.")
        return Wishes(use, drop, categories)

    def excludes(self, title: str) -> bool:
        return title in (self.drop or ()) or (self.use is not None and title not in self.use)

    def insists_on(self, title: str) -> bool:
        return title in (self.use or ()) or title in (self.categories or ())

    def role_of(self, title: str) -> Role | None:
        """If it is settled."""
        if title in self.like:
            return self.like[title].role
        return "category" if title in (self.categories or ()) else None


def _titles(given: Any, titles: Sequence[str], option: str) -> Collection[str] | None:
    """From a list, from JSON, or from names between commas."""
    if given is None:
        return None
    known = set(titles)
    if isinstance(given, str) and given not in known:
        text, given = given, [name.strip() for name in given.split(",")]
        with suppress(ValueError, RecursionError):
            given = json.loads(text) if text.lstrip().startswith("[") else given
    asked = [*map(str, [given] if isinstance(given, str | int) else given)]
    if unknown := [name for name in asked if name not in known]:
        listed = ", ".join(repr(title[:60]) for title in titles[:30])
        raise ColumnError(
            f"{option} names {unknown[0][:60]!r}, which is no column. The columns are {listed}."
        )
    return set(asked)
