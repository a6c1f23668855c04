"""Which columns the user wants clustered, and as what."""

import json
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from ladmap._errors import ColumnError, InputError
from ladmap._schema.datasets import Role
from solver.table.matching import MOST_ABSENT
from solver.table.metadata import EncodedColumn

# Among `categories`, this word asks for every column to be used as its role says.
ALL = "all"


@dataclass(frozen=True)
class ColumnSelection:
    """The options `use_columns`, `drop_columns` and `categories`, or what a fit has settled.

    For new samples, `like` has the columns that the fit used. If those were plain numbers, only
    their names (`fitted_features`) and their count (`n_fitted`) may be known. `text` is the option
    `text_column`. If the fit's samples were texts, `fitted_text` is their column. A table
    `is_wide` if the option `layout` says so.
    """

    use: Any = None
    drop: Any = None
    categories: Any = None
    like: dict[str, EncodedColumn] = field(default_factory=dict)
    fitted_features: Collection[str] = ()
    n_fitted: int = 0
    takes_all: bool = False
    text: str | None = None
    fitted_text: str | None = None
    is_wide: bool = False

    def __bool__(self) -> bool:
        """Return whether any single column is named."""
        has_categories = self.categories is not None and not is_all(self.categories)
        is_named = any(each is not None for each in (self.use, self.drop, self.text))
        return bool(self.like) or has_categories or is_named

    def for_new_samples(
        self, columns: Sequence[EncodedColumn], feature_names: Sequence[str] | None, n_features: int
    ) -> "ColumnSelection":
        like = {each.name: each for each in columns if each.used}
        if [each.role for each in like.values()] == ["text"]:
            return ColumnSelection(text=self.text, fitted_text=next(iter(like)))
        asked = ColumnSelection(takes_all=is_all(self.categories)) if like else self
        return replace(
            asked, like=like, fitted_features={*(feature_names or ())}, n_fitted=n_features
        )

    def among(self, titles: Sequence[str]) -> "ColumnSelection":
        """Return the selection with sets of titles, all of which the table has."""
        if self.text is None and self.fitted_text in titles:
            return replace(self, text=self.fitted_text)
        if self.like:
            absent = sorted(self.like.keys() - set(titles))
            if absent and all(each.role == "number" for each in self.like.values()):
                return replace(self, like={})  # They may yet be matched by position.
            if absent and len(absent) <= MOST_ABSENT * len(self.like):
                return replace(
                    self, like={x: self.like[x] for x in self.like if x in titles}
                ).among(titles)
            if absent:
                raise InputError(
                    f"The new samples lack {len(absent)} of the fitted columns, such as "
                    f"{absent[0][:60]!r}."
                )
            return replace(self, use=set(self.like))
        _titles(self.text and [self.text], titles, "text_column")
        if self.text is not None and (
            self.use is not None or self.text in (_titles(self.drop, titles, "drop_columns") or ())
        ):
            raise ColumnError(
                "With text_column, the texts alone are clustered. Leave out use_columns, and do "
                "not drop that column."
            )
        use = _titles(self.use, titles, "use_columns")
        drop = _titles(self.drop, titles, "drop_columns")
        categories = _titles(self.categories, titles, "categories", ALL)
        takes_all = ALL in (categories or ()) and ALL not in titles  # A column of that name wins.
        if categories and takes_all:
            categories = categories - {ALL} or None
        if both := sorted({*(use or ()), *(categories or ())} & {*(drop or ())}):
            raise ColumnError(f"The column {both[0][:60]!r} is both asked for and dropped.")
        return replace(self, use=use, drop=drop, categories=categories, takes_all=takes_all)

    def excludes(self, title: str) -> bool:
        return title in (self.drop or ()) or (self.use is not None and title not in self.use)

    def insists_on(self, title: str) -> bool:
        return title in (self.use or ()) or title in (self.categories or ())

    def role_of(self, title: str) -> Role | None:
        """Return the column's role, if an option or a fit has settled it."""
        if title == self.text:
            return "text"
        if title in self.like:
            return self.like[title].role
        return "category" if title in (self.categories or ()) else None


def is_all(categories: Any) -> bool:
    return isinstance(categories, str) and categories == ALL


def _titles(given: Any, titles: Sequence[str], option: str, *words: str) -> set[str] | None:
    asked = titles_in(given, titles, option, *words)
    return None if asked is None else set(asked)


def titles_in(given: Any, titles: Sequence[str], option: str, *words: str) -> list[str] | None:
    """Parse a list, JSON, or names between commas. The `words` are allowed beside the titles."""
    if given is None:
        return None
    known = {*titles, *words}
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
    return [*dict.fromkeys(asked)]
