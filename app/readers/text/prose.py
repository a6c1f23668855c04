"""Texts in a plain file: a column of a CSV, or one on each line.

The reader of numbers skips comments, captions and totals, any of which could be a text here. So
texts are read apart from it, and only what stands above a table's titles is skipped.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import IO

from app.errors import Problem
from app.readers.labels import known_in, parse_labels
from app.readers.source import Source
from app.readers.tables import matrix_of, matrix_of_texts
from app.readers.variables import unknown_column
from ladmap._errors import InputError
from ladmap._frames import distinct_titles
from ladmap._text import storable
from solver.algebra.sparse import Matrix
from solver.table import (
    TEXT_TITLE,
    ColumnSelection,
    Field,
    Place,
    assemble,
    is_amount,
    is_prose,
    is_value,
    of_values,
    with_ids,
    words_of,
)

# A row's line in the file, and its cells.
Record = tuple[int, list[str]]

_DELIMITERS = ",\t;|"
_HEAD, _FEWEST_TEXTS, _WIDEST = 200, 4, 200
_LONGEST_TITLE, _WORDS_IN_A_TITLE = 60, 4
_SENTENCE = re.compile(r"[^\W\d] [^\W\d]+[.?!]$")


def read_prose(source: Source) -> Matrix | None:
    """Return None unless the file's samples are texts."""
    if source.samples_are_columns or (source.like and not source.expects_texts):
        return None
    source.text.seek(0)
    lines = [x for line in islice(source.text, _HEAD) if (x := line[:2000].strip())]
    if not (source.expects_texts or is_prose("", lines) or any(map(_is_title, lines[:1]))):
        return None
    for delimiter in _DELIMITERS:
        with suppress(csv.Error):
            head = [*islice(records_of(source.text, delimiter), _HEAD)]
            start = _lines_above_table(head, source)
            for first in dict.fromkeys((start, 0)):
                rows = [cells for _, cells in head[first:] if cells]
                skipped = sum(bool(cells) for _, cells in head[:first])
                if not _is_table(rows, lines[skipped:], source):
                    continue
                if not holds_texts(head[first:], source):
                    return None
                if first and not _has_header(rows, source):  # The lines above may be texts.
                    continue
                if skipped:
                    source.warn(
                        "skipped_rows",
                        f"Skipped what stands above the titles in row {head[first][0]}.",
                    )
                source.found.delimiter, records = delimiter, records_of(source.text, delimiter)
                return read_records(source, _checked(islice(records, first, None)))
    if source.options.text_column is not None:
        raise unknown_column(source.options.text_column, lines[:1])
    return _read_lines(source) if source.expects_texts or are_sentences(lines) else None


def records_of(text: IO[str], delimiter: str) -> Iterator[Record]:
    text.seek(0)
    reader, number = (
        csv.reader(
            text,
            delimiter=delimiter,
            quoting=csv.QUOTE_NONE
            if delimiter == "\t" and not _quotes_cells(text)
            else csv.QUOTE_MINIMAL,
        ),
        1,
    )
    for cells in reader:
        yield number, [cell.strip() for cell in cells]
        number = reader.line_num + 1


def _quotes_cells(text: IO[str]) -> bool:
    """Many programs write a TSV with no quoting, and a text in it may then begin with a quote."""
    try:
        return all(True for _ in csv.reader(text, delimiter="\t", strict=True))
    except csv.Error:
        return False
    finally:
        text.seek(0)


def _checked(records: Iterable[Record]) -> list[Record]:
    """Blank lines are empty texts if there is only one column, and otherwise nothing."""
    rows = list(records)
    while not rows[-1][1]:
        rows.pop()
    width = len(next(cells for _, cells in rows if cells))
    for number, cells in rows:
        if len(cells) > width and any(cells[width:]):
            detail = (
                f"Row {number} has {len(cells)} cells, where the first has {width}. A text with "
                "the delimiter in it must be in double quotes."
            )
            raise Problem(422, "invalid_cell", detail, row=number, column=width + 1)
    return [(number, cells) for number, cells in rows if cells or width == 1]


def _is_title(cell: str) -> bool:
    return bool(TEXT_TITLE.fullmatch(cell.strip('"')))


def _lines_above_table(head: list[Record], source: Source) -> int:
    """Count the captions and comments at the top, which do not fill the table's columns."""
    widths = Counter(len(cells) for _, cells in head[len(head) // 2 :] if cells)
    if (width := max(widths, key=widths.__getitem__, default=1)) == 1:
        return 0
    named = {source.selection.text, source.selection.fitted_text}
    for place, (_, cells) in enumerate(head):
        is_full = len(cells) == width and sum(map(bool, cells)) > 1
        if is_full or named & {*cells} or any(map(_is_title, cells)):
            return place
    return 0


def _is_table(rows: list[list[str]], lines: list[str], source: Source) -> bool:
    """Lines of prose have commas too, but not equally many, and no titles above them."""
    if not (rows and lines):
        return False
    first, width = rows[0], len(rows[0])
    is_named = source.selection.text in first or source.selection.fitted_text in first
    if width == 1:
        has_title = is_named or _is_title(first[0]) or source.options.header
        return bool(
            has_title and all(len(row) == 1 for row in rows) and not re.search("[\t,;|]", lines[0])
        )
    if is_named or (_has_header(rows, source) and any(map(_is_title, first))):
        return True
    is_regular = sum(len(row) == width for row in rows) >= 0.9 * len(rows)
    are_clauses = all(is_prose("", column) for column in zip(*rows, strict=False))
    has_stops = 2 * sum(bool(re.search(r"[,;] ", x) and _SENTENCE.search(x)) for x in lines) > len(
        lines
    )
    is_tabbed = "\t" in lines[0]
    return is_regular and (is_tabbed or _has_header(rows, source) or not (are_clauses or has_stops))


def _has_header(rows: Sequence[list[str]], source: Source) -> bool:
    if source.options.header is not None:
        return source.options.header
    first, selection = rows[0], source.selection
    if (
        selection.text in first
        or selection.fitted_text in first
        or (len(first) == 1 and _is_title(first[0]))
    ):
        return True
    are_short = all(len(x) <= _LONGEST_TITLE and len(x.split()) <= _WORDS_IN_A_TITLE for x in first)
    if not are_short or any(map(is_amount, first)) or len(rows) < 2:
        return False
    repeats = any(
        title and title == row[i] for row in rows[1:] for i, title in enumerate(first[: len(row)])
    )
    return not repeats and (
        any(map(_is_title, first))
        or not is_prose("", [" ".join(first)])
        or all(" " not in x for x in first)
    )


def holds_texts(head: list[Record], source: Source) -> bool:
    """Return whether the table that begins with these rows is one of texts."""
    if source.expects_texts:
        return True
    if not head or len(head[0][1]) > _WIDEST:
        return False
    with suppress(InputError, Problem):
        fields, selection, _ = _fields(source, [each for each in head if each[1]])
        return assemble(fields, selection, aside=_aside(source)).texts is not None
    return False


def _aside(source: Source) -> tuple[str | None, str | None]:
    return source.options.labels_variable, source.options.known_variable


def _fields(
    source: Source, records: list[Record]
) -> tuple[list[Field], ColumnSelection, list[Record]]:
    has_header = _has_header([cells for _, cells in records[:_HEAD] if cells], source)
    first, body = records[0][1], records[has_header:]
    titles = distinct_titles(
        storable(x) if has_header and x else str(i + 1) for i, x in enumerate(first)
    )
    selection, numbers = source.selection.among(titles), [number for number, _ in body]
    fields = []
    for place, title in enumerate(titles):
        cells: list[str | None] = [
            storable(row[place]) if place < len(row) else "" for _, row in body
        ]
        is_index = (
            place == 0
            and len(titles) > 1
            and (source.options.index or (has_header and not first[0]))
        )
        field = Field(title, "id" if is_index else "category", texts=cells)
        if not (is_index or title in _aside(source)):
            with suppress(InputError):  # No other column is clustered, so none needs to be sound.
                field = of_values(Place(title, place + 1, numbers), cells, selection)
        fields.append(field)
    return with_ids(fields, selection), selection, body


def read_records(source: Source, records: list[Record]) -> Matrix:
    (fields, selection, body), (labels, known) = _fields(source, records), _aside(source)
    if not body:
        raise InputError("The table has its titles, and no texts.")
    columns = {
        each.name: [x or "" for x in each.as_texts()]
        for each in fields
        if each.name in (labels, known)
    }
    for name in {labels, known} - {None, *columns}:
        raise unknown_column(str(name), [each.name for each in fields])
    source.found.labels = parse_labels(columns[labels]) if labels else None
    source.found.known = known_in(columns[known]) if known else None
    source.found.rows = [number for number, _ in body]
    source.found.header_row = records[0][0] if len(body) < len(records) else None
    fields = [Field(x.name, "category") if x.name in columns else x for x in fields]
    return matrix_of(source, fields, selection, len(body), aside=(labels, known))


def are_sentences(lines: Sequence[str]) -> bool:
    """Return whether the lines are prose, and no table of words or numbers between spaces."""
    rows = [re.split(r"[\s,;|]+", line) for line in lines]
    is_wordy = [sum(map(is_value, row)) < len(row) / 2 for row in rows]
    if len(lines) < _FEWEST_TEXTS or sum(is_wordy) < 0.8 * len(rows) or not is_prose("", lines):
        return False
    if len({len(line.split()) for line in lines[1:]}) > 1 or 2 * sum(
        map(bool, map(_SENTENCE.search, lines))
    ) > len(lines):
        return True
    if " " not in lines[-1]:  # Its script has no spaces.
        return len(words_of(lines[-1])) > len(rows[-1])
    # In a table, each column has words of its own.
    columns = Counter(
        word for column in zip(*rows[1:], strict=False) for word in set(column) if len(word) > 2
    )
    return 2 * sum(count > 1 for count in columns.values()) > len(columns) > 5


def _read_lines(source: Source) -> Matrix:
    if name := next(filter(None, _aside(source)), None):
        detail = f"The file has a text on each line, and so no column {name[:60]!r}."
        raise Problem(422, "unknown_variable", detail)
    source.text.seek(0)
    texts = [storable(line.strip()) for line in source.text]
    while texts and not texts[-1]:
        texts.pop()
    if not texts:
        raise InputError("The file has no texts.")
    has_title = source.options.header or (
        source.options.header is None and len(texts) > 1 and _is_title(texts[0])
    )
    source.warn("chosen", "Read each line as a text.")
    return matrix_of_texts(source, texts[bool(has_title) :])
