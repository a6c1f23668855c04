"""Weka's ARFF, dense or sparse. Its class is never a feature."""

import array
import math
import re
from collections.abc import Iterator
from typing import IO, Any

import arff
import numpy as np
from scipy.sparse import csr_array

from app.base.errors import shown
from app.readers.labels import known_in, labels_of
from app.readers.source import Source
from app.readers.text.numbers import parse
from app.readers.upload import invalid_matrix, unreadable
from app.readers.variables import unknown_column
from solver.base.sparse import Matrix

_CLASS = re.compile(r"[\W_]*(class(es|[ _-]?label|att)?|labels?|target)[\W_]*", re.IGNORECASE)
_DECLARATION = re.compile(r"""(?i)(@\w+)\s*('[^']*'|"[^"]*"|[^\s{]*)\s*(.*)""")


def read_arff(source: Source) -> Matrix:
    lines = _lines(source.text)
    next((line for line in lines if line.lower().startswith("@data")), None)
    is_sparse = next((line for line in lines if line[:1] not in "%"), "").startswith("{")
    read = 0

    def counted() -> Iterator[str]:
        nonlocal read
        for line in _lines(source.text):
            read += 1
            yield line

    try:
        kind = arff.LOD_GEN if is_sparse else arff.DENSE_GEN
        content = arff.load(counted(), return_type=kind)
        return _read(dict(content["attributes"]), content["data"], source, is_sparse=is_sparse)
    except arff.ArffException as error:
        error.line = error.line if error.line > 0 else read
        raise unreadable(f"The ARFF file cannot be read: {error!s:.200}") from None


def _lines(text: IO[str]) -> Iterator[str]:
    """In the one spelling that the parser knows. It would cut the fractions off an `integer`."""
    text.seek(0)
    for line in text:
        line = line.strip().rstrip("\x1a")
        if declared := _DECLARATION.fullmatch(line):
            kind = re.sub(r"(?i)^date\b.*", "string", declared[3])
            kind = re.sub(r"(?i)^(integer|real|numeric)\b.*", "numeric", kind)
            line = f"{declared[1]} {declared[2]} {kind}".strip()
        yield line


def _read(kinds: dict[str, Any], rows: Any, source: Source, *, is_sparse: bool) -> Matrix:
    titles, asked = list(kinds), source.options.labels_variable
    if asked is not None and asked not in titles:
        if not (asked.isdecimal() and 1 <= int(asked) <= len(titles)):
            raise unknown_column(asked, titles)
        asked = titles[int(asked) - 1]
    if (known := source.options.known_variable) not in (None, *titles):
        raise unknown_column(str(known), titles)
    features, names = _sort_out(kinds, (asked, known), source, is_sparse=is_sparse)
    places = {titles.index(title): place for place, title in enumerate(features)}
    values, indices, starts = array.array("d"), array.array("i"), [0]
    texts = {title: list[Any]() for title in (names, asked, known) if title is not None}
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
    source.name_axis(1, features)
    if names is not None:
        source.name_axis(0, texts[names])
    if asked is not None:
        source.found.labels = labels_of(texts[asked])
    if known is not None:
        source.found.known = known_in(texts[known])
    shape = len(starts) - 1, len(features)
    return csr_array((values, indices, starts), shape) if is_sparse else np.reshape(values, shape)


def _sort_out(
    kinds: dict[str, Any], asked: tuple[str | None, ...], source: Source, *, is_sparse: bool
) -> tuple[list[str], str | None]:
    """The features, and the attribute that names the samples."""

    def is_feature(kind: Any) -> bool:
        if not isinstance(kind, list):
            return bool(kind != "STRING")
        numbers = [parse(each, "point") if not each.isalpha() else None for each in kind]
        return None not in numbers and not (is_sparse and numbers[0])

    last = [title for title in [*kinds][-1:] if isinstance(kinds[title], list)]
    classes = [*filter(_CLASS.fullmatch, kinds)] or last
    for title in (each for each in classes if each not in asked):
        source.warn(
            f"Left out the class {shown(title)}. labels_variable={title:.60} scores against it."
        )
    left = [title for title in kinds if title not in (*classes, *asked)]
    features = [title for title in left if is_feature(kinds[title])]
    if not features:
        raise invalid_matrix("The ARFF file has no numeric attribute besides its class.")
    names = next((title for title in left if kinds[title] == "STRING"), None)
    if skipped := sorted({*left} - {*features, names}):
        source.warn(f"Skipped {len(skipped)} attribute(s) of text, such as {shown(skipped[0])}.")
    return features, names
