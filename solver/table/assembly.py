"""From a table's columns to its matrix."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ladmap._errors import ColumnError, InputError
from solver.algebra.linalg import Array
from solver.notices import Notice
from solver.table.fields import Field, as_id
from solver.table.layouts import layout_hint
from solver.table.metadata import EncodedColumn, Metadata
from solver.table.numbers import is_missing
from solver.table.roles import ID_TITLE, LABELS_TITLE, is_prose, separator_in, tags_of
from solver.table.selection import ColumnSelection

# A column with more values than this is not kept as an annotation, nor forced to be a category.
MOST_VALUES = 1000
_MOST_LISTED, _LONGEST_CODE, _MOST_RUNS = 10, 3, 2


@dataclass(frozen=True)
class Table:
    """A table whose columns have their roles. `metadata.columns` describes the `fields`.

    If its samples are `texts`, its matrix is not made here, but by counting their words.
    """

    fields: Sequence[Field]
    metadata: Metadata
    names: list[str] | None
    notices: list[Notice]
    texts: list[str] | None = None

    @property
    def cells(self) -> dict[str, list[str | None]]:
        """The columns that the matrix and the names do not show as they were sent."""
        pairs = zip(self.fields, self.metadata.columns, strict=True)
        return {
            field.name: field.as_texts()
            for field, column in pairs
            if not (column.used and column.role != "category") and field.role != "vector"
            if field.texts is not None or field.numbers is not None
        }

    @property
    def width(self) -> int:
        return sum(column.width for column in self.metadata.columns if column.used)

    def matrix(self, n_samples: int) -> Array:
        """A category has a feature for each value. One that is missing or new has none of them."""
        X, columns = np.zeros((n_samples, self.width)), self.metadata.columns
        used = (field for field, column in zip(self.fields, columns, strict=True) if column.used)
        for field, (column, features) in zip(used, self.metadata.used_columns(), strict=True):
            if column.role == "category":
                places = {_folded(value): place for place, value in enumerate(column.categories)}
                samples = defaultdict(list)
                for sample, text in enumerate(field.as_texts()):
                    samples[text or ""].append(sample)
                for text, own in samples.items():
                    for value in {*map(_folded, _parts(text, column.separator))} & places.keys():
                        X[own, features.start + places[value]] = 1
            else:
                X[:, features] = np.reshape(np.asarray(field.numbers), (n_samples, -1))
        return X


def with_ids(fields: Sequence[Field], selection: ColumnSelection) -> list[Field]:
    """Find the columns of numbers that are really ids, dates or empty.

    New samples may be few, and so look like ids by chance. Those that the fit used stay numbers.
    """
    if selection.n_fitted == len(fields) and all(each.role == "number" for each in fields):
        return list(fields)
    has_titles = [each.name for each in fields[:2]] != ["0", "1"]

    def found(*, is_named: bool) -> list[Field]:
        return [
            each
            if selection.insists_on(each.name) or each.name in selection.fitted_features
            else as_id(each, is_first=each is fields[0] and has_titles, is_named=is_named)
            for each in fields
        ]

    marked = found(is_named=has_titles and [each.name for each in fields[:2]] != ["1", "2"])
    # If several columns run through the same numbers, they are ranks.
    return found(is_named=False) if sum(each.is_run for each in marked) > _MOST_RUNS else marked


def assemble(
    fields: Sequence[Field],
    selection: ColumnSelection,
    names: Field | None = None,
    only: Collection[str] | None = None,
    aside: Collection[str | None] = (),
) -> Table:
    """Decide which columns are used, and which features each becomes.

    `names` is the column that names the samples, which is otherwise the first id that can. If
    `only` is given, other columns are used only when asked for. Those `aside` hold true or known
    labels.
    """
    if selection.like:
        places = {name: place for place, name in enumerate(selection.like)}
        fields = sorted(fields, key=lambda each: places.get(each.name, len(places)))
    ids = (x for x in fields if _can_name(x, x is fields[0]) and not selection.insists_on(x.name))
    prose = _texts_among(fields, selection, aside)
    names = next((each for each in (names, *ids) if each and each is not prose), None)
    columns = [
        EncodedColumn(name=each.name, role=each.role, used=False)
        if each.name in aside or (prose and each is not prose)
        else EncodedColumn(name=each.name, role="text", used=True)
        if each is prose
        else _column(each, selection, only is None or each.name in only)
        for each in fields
    ]
    is_told = selection.is_wide or selection.n_fitted or prose
    hint = None if is_told else layout_hint([x for x in fields if x.name not in aside])
    if not any(column.used for column in columns):
        has_text = any(each.role == "text" for each in columns)
        advice = hint or "To cluster texts, name their column in text_column." * has_text
        raise InputError(
            f"The table has no column to cluster. It has {_listed(columns)}. {advice}".strip()
        )
    metadata = Metadata(
        feature_names=[name for each in columns if each.used for name in each.feature_names],
        columns=columns,
        annotations={
            each.name: each.texts
            for each in fields
            if each.texts is not None and each is not prose and len(set(each.texts)) <= MOST_VALUES
        },
    )
    pairs = list(zip(columns, fields, strict=True))
    left = [
        c for c, f in pairs if not (c.used or c.name in aside or (f is names and f.role == "id"))
    ]
    titles = [x or "" for x in names.as_texts()] if names else None
    if prose:
        is_named = selection.text is not None or selection.fitted_text is not None
        notices = (
            [] if is_named else [Notice("chosen", f"Took the column {prose.name[:60]!r} as texts.")]
        )
        if not selection.fitted_text:
            notices += _possible_labels(left, "left out")
        return Table(fields, metadata, titles, notices, [x or "" for x in prose.as_texts()])
    notices = [_left_out(left, selection, fields)] if left and not selection.like else []
    notices += [x for column, field in pairs if selection.like and (x := _unseen(column, field))]
    notices += [Notice("layout", hint)] if hint else []
    notices += [field.notice for column, field in pairs if column.used and field.notice][:1]
    if names is not None and names.is_run and not ID_TITLE.fullmatch(names.name):
        text = (
            f"The column {names.name[:60]!r} counts up and never repeats, so it names the "
            "samples. To cluster by it, list it in use_columns with the other features."
        )
        notices.append(Notice("row_names", text))
    categories = [x for x in columns if x.used and x.role == "category"]
    unasked = [each for each in categories if not selection.insists_on(each.name)]
    notices += _possible_labels(unasked, "read as a category like the others")
    return Table(fields, metadata, titles, notices)


def _possible_labels(columns: Sequence[EncodedColumn], fate: str) -> list[Notice]:
    return [
        Notice(
            "possible_labels",
            f"The column {each.name!r} was {fate}. If it holds true labels, give "
            f"labels_variable={each.name}.",
        )
        for each in columns
        if LABELS_TITLE.fullmatch(each.name)
    ]


def _can_name(field: Field, is_first: bool) -> bool:
    """Ids that repeat name the samples only if they come first and are titled so."""
    if field.role != "id":
        return False
    texts = field.as_texts()
    return len({*texts}) == len(texts) or bool(is_first and ID_TITLE.fullmatch(field.name))


def _texts_among(
    fields: Sequence[Field], selection: ColumnSelection, aside: Collection[str | None]
) -> Field | None:
    """Return the column that was asked for, or the one of prose if no other can be clustered."""
    if selection.text is not None:
        return next(each for each in fields if each.name == selection.text)
    offered = [x for x in fields if not (x.name in aside or selection.excludes(x.name))]
    usable = (
        x.name
        for x in offered
        if x.role in ("number", "category", "vector") or (x.name in (selection.categories or ()))
    )
    has_others = any(selection.insists_on(x) or not LABELS_TITLE.fullmatch(x) for x in usable)
    if selection.like or selection.n_fitted or (has_others and not selection.fitted_text):
        return None
    prose = [each for each in offered if _is_prose(each)]
    if selection.fitted_text and len(prose) != 1:
        raise ColumnError(
            f"The clusters were fitted on texts in the column {selection.fitted_text[:60]!r}, "
            "which the new samples lack. Name theirs in text_column."
        )
    return prose[0] if len(prose) == 1 else None


def _is_prose(field: Field) -> bool:
    return field.role in ("text", "id") and is_prose(field.name, field.texts or ())


def _column(field: Field, selection: ColumnSelection, is_offered: bool) -> EncodedColumn:
    name, role = field.name, field.role
    if name in selection.like:
        return selection.like[name]
    if selection.excludes(name) or not (is_offered or selection.insists_on(name)):
        return EncodedColumn(name=name, role=role, used=False)
    if role in ("number", "vector"):
        assert field.numbers is not None
        return EncodedColumn(name=name, role=role, used=True, width=field.numbers[:1].size)
    if role != "category" and not selection.insists_on(name):
        return EncodedColumn(name=name, role=role, used=False)
    separator = separator_in(field.texts or ())
    values = sorted(_values(field, separator))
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
    return EncodedColumn(
        name=name,
        role="category",
        used=bool(values),
        width=len(values),
        categories=tuple(values),
        separator=separator,
    )


def _folded(text: str) -> str:
    """Equal for spellings of one value. In a short code, such as a genotype, case matters."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    return text.casefold().rstrip(".") if len(text) > _LONGEST_CODE else text


def _parts(text: str, separator: str) -> list[str]:
    return tags_of(text, separator) if separator else [text]


def _values(field: Field, separator: str) -> Collection[str]:
    """Each in its commonest spelling."""
    texts = (text for text in field.as_texts() if text and not is_missing(text))
    counts = Counter(part for text in texts for part in _parts(text, separator))
    return {_folded(text): text for text in sorted(counts, key=lambda x: (counts[x], x))}.values()


def _listed(columns: Sequence[EncodedColumn]) -> str:
    listed = ", ".join(f"{each.name[:60]!r} ({each.role})" for each in columns[:_MOST_LISTED])
    return listed + ", …" * (len(columns) > _MOST_LISTED) or "none"


def _left_out(
    columns: Sequence[EncodedColumn], selection: ColumnSelection, fields: Sequence[Field]
) -> Notice:
    usable = [x for x in columns if x.role in ("number", "category", "vector")]
    advice = ""
    if usable := [each for each in usable if not selection.excludes(each.name)]:
        option = "categories" if usable[0].role == "category" else "use_columns"
        advice = f" To cluster by {usable[0].name[:60]!r} too, name it in {option}."
    elif prose := [x.name for x in fields if x.role == "text" and _is_prose(x)]:
        advice = f" To cluster the texts of {prose[0][:60]!r} instead, name it in text_column."
    return Notice("left_out", f"Left out {len(columns)} column(s): {_listed(columns)}.{advice}")


def _unseen(column: EncodedColumn, field: Field) -> Notice | None:
    if not (column.used and column.role == "category"):
        return None
    seen = {*map(_folded, column.categories)}
    if not (new := sorted(x for x in _values(field, column.separator) if _folded(x) not in seen)):
        return None
    return Notice(
        "unseen",
        f"The column {column.name[:60]!r} has {len(new)} value(s) that the job has not seen, such "
        f"as {new[0][:60]!r}. Those samples go by their other columns.",
    )
