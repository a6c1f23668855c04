"""Weka's ARFF, dense or sparse. Its class is never a feature."""

import array
import math
import re
from collections.abc import Iterator
from typing import IO, Any

import arff
import numpy as np
from scipy.sparse import csr_array

from app.readers.labels import known_in
from app.readers.source import Source
from app.readers.tables import matrix_of
from app.readers.upload import invalid_matrix, unreadable
from app.readers.variables import unknown_column
from ladmap._errors import ColumnError
from ladmap._text import quoted
from solver.algebra.sparse import Matrix
from solver.dataset import labels_of
from solver.table import Field, of_numbers, parse, role_of, text_of

_CLASS = re.compile(r"[\W_]*(class(es|[ _-]?label|att)?|labels?|target)[\W_]*", re.IGNORECASE)
_QUOTED = r"""('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
# A percent sign that ends a value, as in 50%, is none.
_COMMENT = re.compile(rf"{_QUOTED}|\s%.*|%[^,}}].*")
_TABS = re.compile(rf"{_QUOTED}|\s*,\s*| *\t\s*(?!,)")
_WEIGHT = re.compile(r"\{\s*([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)\s*\}")
_DECLARATION = re.compile(r"""(?i)(@\w+)\s*('[^']*'|"[^"]*"|[^\s{]*)\s*(.*)""")


def read_arff(source: Source) -> Matrix:
    lines, weights = _lines(source.text, []), list[float]()
    next((line for line in lines if line.lower().startswith("@data")), None)
    is_sparse = next((line for line in lines if line[:1] not in "%"), "").startswith("{")
    read = 0

    def counted() -> Iterator[str]:
        nonlocal read
        for line in _lines(source.text, weights):
            read += 1
            yield line

    try:
        kind = arff.LOD_GEN if is_sparse else arff.DENSE_GEN
        content = arff.load(counted(), return_type=kind)
        X = _read(dict(content["attributes"]), content["data"], source, is_sparse=is_sparse)
    except arff.ArffException as error:
        error.line = error.line if error.line > 0 else read
        raise unreadable(f"The ARFF file cannot be read: {error!s:.200}") from None
    if weighted := sum(weight != 1 for weight in weights):
        source.warn(
            "unused_metadata",
            f"{weighted} row(s) have a weight other than 1. Weights are not used.",
        )
    return X


def _lines(text: IO[str], weights: list[float]) -> Iterator[str]:
    """Yield the lines in the one spelling that the parser knows.

    It would cut the fractions off an `integer`.
    """
    text.seek(0)
    for line in text:
        line = line.strip().rstrip("\x1a")
        if "%" in line[1:] and line[0] != "%":
            line = _COMMENT.sub(lambda match: match[1] or "", line).strip()
        if line[:1] not in "@%":
            line = _plain_row(line, weights)
        if declared := _DECLARATION.fullmatch(line):
            kind = re.sub(r"(?i)^date\b.*", "string", declared[3])
            kind = re.sub(r"(?i)^(integer|real|numeric)\b.*", "numeric", kind)
            line = f"{declared[1]} {declared[2]} {kind}".strip()
        yield line


def _plain_row(line: str, weights: list[float]) -> str:
    """Return the row with commas for tabs, and move its weight to `weights`."""
    if line[-1] == "}" and (weight := _WEIGHT.fullmatch(line, line.rfind("{"))) and weight.start():
        weights.append(float(weight[1]))
        line = line[: weight.start()].rstrip(", \t")
    if "\t" not in line:
        return line
    between = " " if line[0] == "{" else ","
    return _TABS.sub(lambda match: match[1] or ("," if "," in match[0] else between), line)


def _read(kinds: dict[str, Any], rows: Any, source: Source, *, is_sparse: bool) -> Matrix:
    titles, asked = list(kinds), source.options.labels_variable
    if asked is not None and asked not in titles:
        if not (asked.isdecimal() and 1 <= int(asked) <= len(titles)):
            raise unknown_column(asked, titles)
        asked = titles[int(asked) - 1]
    if (known := source.options.known_variable) not in (None, *titles):
        raise unknown_column(str(known), titles)
    features, names, classes = _sort_out(kinds, (asked, known), source, is_sparse=is_sparse)
    places = {titles.index(title): place for place, title in enumerate(features)}
    values, indices, starts = array.array("d"), array.array("i"), [0]
    others = (names, asked, known) if is_sparse else {*titles} - {*features}
    texts = {title: list[Any]() for title in others if title is not None}
    # A sparse row leaves out a number that is 0, and the first of an attribute's values.
    usual = [
        (own, titles.index(title), kinds[title][0] if isinstance(kinds[title], list) else 0)
        for title, own in texts.items()
    ]
    for row in rows:
        cells = row if is_sparse else dict(enumerate(row))
        kept = [column for column in cells if column in places]
        values.extend([math.nan if cells[x] is None else float(cells[x]) for x in kept])
        if is_sparse:
            indices.extend(map(places.__getitem__, kept))
        starts.append(len(values))
        source.check_size((len(starts) - 1, len(features)), len(values) if is_sparse else None)
        for own, column, default in usual:
            own.append("" if (cell := cells.get(column, default)) is None else cell)
    if asked is not None:
        source.found.labels = labels_of(texts[asked])
    if known is not None:
        source.found.known = known_in(texts[known])
    shape = len(starts) - 1, len(features)
    if is_sparse:
        source.name_axis(1, features)
        source.name_axis(0, texts[names] if names else ())
        return csr_array((values, indices, starts), shape)
    X, selection = np.reshape(values, shape), source.selection.among(titles)
    fields = {title: of_numbers(title, X[:, i], selection) for i, title in enumerate(features)}
    for title, own in texts.items():
        own = [*map(text_of, own)]
        role = "category" if isinstance(kinds[title], list) else role_of(title, own)
        fields[title] = Field(title, role, texts=None if title in (asked, known) else own)
    nominal = {title for title in titles if isinstance(kinds[title], list)}
    return matrix_of(
        source,
        [fields[title] for title in titles],
        selection,
        len(X),
        names=fields[names] if names and not selection.insists_on(names) else None,
        only=None if selection.takes_all else {*features} or nominal,
        aside=[title for title in (*classes, asked, known) if not selection.insists_on(str(title))],
        numbers=X,
    )


def _sort_out(
    kinds: dict[str, Any], asked: tuple[str | None, ...], source: Source, *, is_sparse: bool
) -> tuple[list[str], str | None, list[str]]:
    """The attributes that hold numbers, the one that names the samples, and the classes."""

    def is_feature(kind: Any) -> bool:
        if not isinstance(kind, list):
            return bool(kind != "STRING")
        numbers = [parse(each, "point") if not each.isalpha() else None for each in kind]
        return None not in numbers and not (is_sparse and numbers[0])

    last = [title for title in [*kinds][-1:] if isinstance(kinds[title], list)]
    classes = [*filter(_CLASS.fullmatch, kinds)] or last
    for title in (each for each in classes if each not in asked):
        source.warn(
            "possible_labels",
            f"Left out the class {quoted(title)}. labels_variable={title:.60} scores against it.",
        )
    left = [title for title in kinds if title not in (*classes, *asked)]
    features = [title for title in left if is_feature(kinds[title])]
    if is_sparse and not features:
        raise invalid_matrix("The ARFF file has no numeric attribute besides its class.")
    if is_sparse and source.selection:
        raise ColumnError("The columns of a sparse ARFF file cannot be chosen.")
    names = next((title for title in left if kinds[title] == "STRING"), None)
    if is_sparse and (skipped := sorted({*left} - {*features, names})):
        source.warn(
            "left_out",
            f"Skipped {len(skipped)} attribute(s) of text, such as {quoted(skipped[0])}.",
        )
    return features, names, classes
