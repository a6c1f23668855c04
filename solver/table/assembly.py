"""From a table's columns to its matrix."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.base.about import About, Column
from solver.base.errors import ColumnError, InputError
from solver.base.linalg import Array
from solver.table.fields import Field, as_id
from solver.table.numbers import is_hole
from solver.table.roles import LABELS_TITLE
from solver.table.wishes import Wishes

# A column with more values than this is not kept as an annotation, nor forced to be a category.
MOST_VALUES = 1000
_MOST_LISTED, _LONGEST_CODE = 10, 3


@dataclass(frozen=True)
class Table:
    """`fields` are those that `about.columns` describe."""

    fields: Sequence[Field]
    about: About
    warnings: list[str]

    @property
    def width(self) -> int:
        return sum(column.width for column in self.about.columns if column.used)

    def matrix(self, n_samples: int) -> Array:
        """A category has a feature for each value. One that is missing or new has none of them."""
        X, columns = np.zeros((n_samples, self.width)), self.about.columns
        used = (field for field, column in zip(self.fields, columns, strict=True) if column.used)
        for field, (column, features) in zip(used, self.about.used_columns(), strict=True):
            if column.role == "category":
                places = {_folded(value): place for place, value in enumerate(column.categories)}
                texts = field.as_texts()
                known = {text: places.get(_folded(text or ""), -1) for text in set(texts)}
                codes = np.array([known[text] for text in texts])
                X[codes >= 0, features.start + codes[codes >= 0]] = 1
            else:
                X[:, features] = np.reshape(np.asarray(field.numbers), (n_samples, -1))
        return X


def distinct_titles(titles: Iterable[str]) -> list[str]:
    """A repeated one gets a suffix, as in pandas."""
    seen: Counter[str] = Counter()
    distinct = []
    for title in titles:
        distinct.append(f"{title}.{seen[title]}" if seen[title] else title)
        seen[title] += 1
    return distinct


def with_ids(fields: Sequence[Field], wishes: Wishes) -> list[Field]:
    """Numbers may be ids or dates too, or none at all."""
    return [
        each if wishes.insists_on(each.name) else as_id(each, is_first=each is fields[0])
        for each in fields
    ]


def assemble(
    fields: Sequence[Field],
    wishes: Wishes,
    names: Field | None = None,
    only: Collection[str] | None = None,
    aside: Collection[str | None] = (),
) -> Table:
    """`names` is the column that names the samples, if that is settled. It is otherwise the first
    id. `only` narrows those that are used unasked. Those `aside` hold true or known labels."""
    if wishes.like:
        places = {name: place for place, name in enumerate(wishes.like)}
        fields = sorted(fields, key=lambda each: places.get(each.name, len(places)))
    ids = (each for each in fields if each.role == "id" and not wishes.insists_on(each.name))
    names = names or next(ids, None)
    columns = [
        Column(each.name, each.role, used=False)
        if each.name in aside
        else _column(each, wishes, only is None or each.name in only)
        for each in fields
    ]
    if not any(column.used for column in columns):
        raise InputError(f"The table has no column to cluster. It has {_listed(columns)}.")
    about = About(
        names=[text or "" for text in names.as_texts()] if names else None,
        feature_names=[name for each in columns if each.used for name in each.feature_names],
        columns=columns,
        annotations={
            each.name: each.texts
            for each in fields
            if each.texts is not None and len(set(each.texts)) <= MOST_VALUES
        },
    )
    pairs = list(zip(columns, fields, strict=True))
    left = [
        c for c, f in pairs if not (c.used or c.name in aside or (f is names and f.role == "id"))
    ]
    warnings = [_left_out(left, wishes)] if left and not wishes.like else []
    warnings += [x for column, field in pairs if wishes.like and (x := _unseen(column, field))]
    warnings += [
        f"The column {each.name!r} was read as a category like the others. If it holds true "
        f"labels, give labels_variable={each.name}."
        for each in columns
        if each.used and each.role == "category" and LABELS_TITLE.fullmatch(each.name)
        if not wishes.insists_on(each.name)
    ]
    return Table(fields, about, warnings)


def _column(field: Field, wishes: Wishes, is_offered: bool) -> Column:
    name, role = field.name, field.role
    if name in wishes.like:
        return wishes.like[name]
    if wishes.excludes(name) or not (is_offered or wishes.insists_on(name)):
        return Column(name, role, used=False)
    if role in ("number", "vector"):
        assert field.numbers is not None
        return Column(name, role, True, field.numbers[:1].size)
    if role != "category" and not wishes.insists_on(name):
        return Column(name, role, used=False)
    values = sorted(_values(field))
    if role != "category" and (role != "text" or 2 * len(values) > len(field.as_texts())):
        raise ColumnError(
            f"use_columns names {name[:60]!r}, whose role is {role}. Only numbers, vectors and "
            "categories are clustered. If it is a category, name it in categories."
        )
    if len(values) > MOST_VALUES:
        raise ColumnError(
            f"The column {name[:60]!r} has {len(values)} different values, and a category may "
            f"have {MOST_VALUES}."
        )
    column = Column(name, "category", True, len(values), values)
    return column if values else replace(column, used=False)


def _folded(text: str) -> str:
    """Equal for spellings of one value. In a short code, such as a genotype, case matters."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    return text.casefold().rstrip(".") if len(text) > _LONGEST_CODE else text


def _values(field: Field) -> Collection[str]:
    """Each in its commonest spelling."""
    counts = Counter(text for text in field.as_texts() if text and not is_hole(text))
    return {_folded(text): text for text in sorted(counts, key=lambda x: (counts[x], x))}.values()


def _listed(columns: Sequence[Column]) -> str:
    listed = ", ".join(f"{each.name[:60]!r} ({each.role})" for each in columns[:_MOST_LISTED])
    return listed + ", …" * (len(columns) > _MOST_LISTED) or "none"


def _left_out(columns: Sequence[Column], wishes: Wishes) -> str:
    usable = [x for x in columns if x.role in ("number", "category", "vector")]
    advice = ""
    if usable := [each for each in usable if not wishes.excludes(each.name)]:
        option = "categories" if usable[0].role == "category" else "use_columns"
        advice = f" To cluster by {usable[0].name[:60]!r} too, name it in {option}."
    return f"Left out {len(columns)} column(s): {_listed(columns)}.{advice}"


def _unseen(column: Column, field: Field) -> str | None:
    if not (column.used and column.role == "category"):
        return None
    seen = {*map(_folded, column.categories)}
    if not (new := sorted(x for x in _values(field) if _folded(x) not in seen)):
        return None
    return (
        f"The column {column.name[:60]!r} has {len(new)} value(s) that the job has not seen, such "
        f"as {new[0][:60]!r}. Those samples go by their other columns."
    )
