"""Texts in a plain file: a column of a table, or one on each line.

A comment or a total could be a text here, so only what stands above a table's titles is skipped.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice

from app.errors import Problem
from app.readers.labels import known_in, parse_labels
from app.readers.source import Source
from app.readers.tables import matrix_of, matrix_of_texts, require_aside
from app.readers.text.dialect import BLANKS, dialect_of_one_column, find_dialect, first_rows
from app.readers.text.header import Top, find_header, is_title_of_texts
from app.readers.text.rows import Dialect, Row, read_rows, titles_of, usual_width
from app.readers.variables import unknown_column
from ladmap._errors import InputError
from ladmap._text import storable
from solver.algebra.sparse import Matrix
from solver.table import (
    ColumnSelection,
    Field,
    Place,
    assemble,
    is_prose,
    is_value,
    of_values,
    with_ids,
    words_of,
)

_HEAD, _FEWEST_TEXTS, _WIDEST = 200, 4, 200
_BETWEEN_WORDS = re.compile(r"[\s,;|]+")
_SENTENCE = re.compile(r"[^\W\d] [^\W\d]+[.?!]$")


def read_prose(source: Source) -> Matrix | None:
    """Return None unless the file's samples are texts."""
    if source.samples_are_columns or (source.like and not source.expects_texts):
        return None
    text = source.text
    text.seek(0)
    lines = [x for line in islice(text, _HEAD) if (x := line[:2000].strip())]
    is_alone = bool(lines) and not re.search("[\t,;|]", lines[0])
    is_titled = is_alone and is_title_of_texts(lines[0].strip('"'), source)
    if not (source.expects_texts or is_titled or is_prose("", lines)):
        return None
    if is_alone and source.options.header and not is_titled:
        is_titled = source.expects_texts or _are_sentences(lines)
    if dialect := _dialect_of_table(source, lines, is_titled=is_titled):
        source.found.dialect = dialect
        return read_texts(source, first_rows(text, dialect), read_rows(text, dialect))
    if source.options.text_column is not None:
        raise unknown_column(source.options.text_column, lines[:1])
    return _read_lines(source) if source.expects_texts or _are_sentences(lines) else None


def read_texts(source: Source, head: list[Row], every_row: Iterable[Row]) -> Matrix | None:
    """Read the table that begins with `head`, or return None if its samples are not texts."""
    if not head:
        return None
    top = _top(head, source)
    width = (top.header or top.body[0]).written
    if not (source.expects_texts or (width <= _WIDEST and _holds_texts(top, width, source))):
        return None
    top.report_above(source)
    start = top.header.number if top.header else 0
    body = _checked([row for row in every_row if row.number > start], width)
    fields, selection = _fields(top.header, body, width, source)
    require_aside(source, [each.name for each in fields])
    labels, known = source.aside
    columns = {x.name: [y or "" for y in x.as_texts()] for x in fields if x.name in source.aside}
    found = source.found
    found.labels = parse_labels(columns[labels]) if labels else None
    found.known = known_in(columns[known]) if known else None
    found.rows, found.header_row = [row.number for row in body], start or None
    fields = [Field(x.name, "category") if x.name in columns else x for x in fields]
    return matrix_of(source, fields, selection, len(body), aside=(labels, known))


def _top(rows: list[Row], source: Source) -> Top:
    """With no header, the first rows may be texts. Under one, so may what looks like units."""
    top = find_header(rows, usual_width(rows), source, is_exact=True)
    if top.header is None:
        return Top(None, rows)
    return Top(top.header, rows[len(top.above) + 1 :], top.above)


def _dialect_of_table(source: Source, lines: list[str], *, is_titled: bool) -> Dialect | None:
    """Return None if the lines are no table. One that `is_titled` may have a single column."""
    dialect = find_dialect(source.text, "texts")
    if dialect != BLANKS:
        top = _top(first_rows(source.text, dialect), source)
        titles = top.header.cells if top.header else []
        if any(is_title_of_texts(title, source) for title in titles):
            return dialect
        # A first line such as Reviews may be the caption of a table with titles of its own.
        may_be_table = not is_titled or (titles and not source.expects_texts)
        if may_be_table and _is_regular(top, lines):
            return dialect
    if is_titled and (source.expects_texts or _share_of_wordy(lines) > 0.5):
        return dialect_of_one_column(source.text)
    return None


def _is_regular(top: Top, lines: list[str]) -> bool:
    """Lines of prose have commas too, but not equally many, and no titles above them."""
    rows, width = top.body, (top.header or top.body[0]).written
    if width < 2 or sum(row.written == width for row in rows) < 0.9 * len(rows):
        return False
    are_clauses = all(is_prose("", [row.cell(c) for row in rows]) for c in range(width))
    n_stops = sum(bool(re.search(r"[,;] ", x) and _SENTENCE.search(x)) for x in lines)
    return bool(top.header or "\t" in lines[0] or not (are_clauses or 2 * n_stops > len(lines)))


def _holds_texts(top: Top, width: int, source: Source) -> bool:
    with suppress(InputError, Problem):
        fields, selection = _fields(top.header, top.body, width, source)
        return assemble(fields, selection, aside=source.aside).texts is not None
    return False


def _checked(rows: list[Row], width: int) -> list[Row]:
    """Blank lines are empty texts if there is only one column, and otherwise nothing."""
    while rows and not rows[-1].written:
        rows.pop()
    if not rows:
        raise InputError("The table has its titles, and no texts.")
    for row in rows:
        if len(row.cells) > width:
            detail = (
                f"Row {row.number} has {row.written} cells, where the first has {width}. A text "
                "with the delimiter in it must be in double quotes."
            )
            raise Problem(422, "invalid_cell", detail, row=row.number, column=width + 1)
    return [row for row in rows if row.cells or row.written > 1 or width == 1]


def _fields(
    header: Row | None, body: list[Row], width: int, source: Source
) -> tuple[list[Field], ColumnSelection]:
    titles, numbers = titles_of(header, width), [row.number for row in body]
    selection, fields = source.selection.among(titles), []
    has_index = width > 1 and (source.options.index or (header and not header.cell(0)))
    for place, title in enumerate(titles):
        cells = [storable(row.cell(place)) for row in body]
        is_index = place == 0 and has_index
        field = Field(title, "id" if is_index else "category", texts=cells)
        if not (is_index or title in source.aside):
            with suppress(InputError):  # No other column is clustered, so none needs to be sound.
                field = of_values(Place(title, place + 1, numbers), cells, selection)
        fields.append(field)
    return with_ids(fields, selection), selection


def _share_of_wordy(lines: Sequence[str]) -> float:
    """The share of the lines that have more words than numbers."""
    rows = map(_BETWEEN_WORDS.split, lines)
    return sum(sum(map(is_value, row)) < len(row) / 2 for row in rows) / len(lines)


def _are_sentences(lines: Sequence[str]) -> bool:
    """Return whether the lines are prose, and no table of words or numbers between spaces."""
    if len(lines) < _FEWEST_TEXTS or not is_prose("", lines) or _share_of_wordy(lines) < 0.8:
        return False
    rows = [*map(_BETWEEN_WORDS.split, lines)]
    n_stops = sum(bool(_SENTENCE.search(line)) for line in lines)
    if len({len(line.split()) for line in lines[1:]}) > 1 or 2 * n_stops > len(lines):
        return True
    if " " not in lines[-1]:  # Its script has no spaces.
        return len(words_of(lines[-1])) > len(rows[-1])
    # In a table, each column has words of its own.
    columns = Counter(
        word for column in zip(*rows[1:], strict=False) for word in set(column) if len(word) > 2
    )
    return 2 * sum(count > 1 for count in columns.values()) > len(columns) > 5


def _read_lines(source: Source) -> Matrix:
    if name := next(filter(None, source.aside), None):
        detail = f"The file has a text on each line, and so no column {name[:60]!r}."
        raise Problem(422, "unknown_variable", detail)
    source.text.seek(0)
    texts = [storable(line.strip()) for line in source.text]
    while texts and not texts[-1]:
        texts.pop()
    if not texts:
        raise InputError("The file has no texts.")
    has_title = source.options.header
    if has_title is None:
        has_title = len(texts) > 1 and is_title_of_texts(texts[0].strip('"'), source)
    source.warn("chosen", "Read each line as a text.")
    return matrix_of_texts(source, texts[1:] if has_title else texts)
