"""CSV and JSON Lines. Cells are added to the lines, whose own text stays as it is."""

import io
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import IO, Any

from app.annotate.added import Added
from app.exports.results import inert
from app.readers.source import Source
from app.readers.text.rows import read_rows


def annotate_text(source: Source, added: Added, target: IO[bytes]) -> None:
    assert source.found.dialect
    delimiter, values = source.found.dialect.delimiter, added.by_row()
    widths, titles, comments = dict[int, int](), list[str](), set[int]()
    for row in read_rows(source.text, source.found.dialect):
        widths[row.number] = max(1, row.written)
        comments.update([row.number] * row.commented)
        titles = row.cells if row.number == added.header_row else titles
    has_commas = source.found.reading.mark == "comma"

    def cell(value: Any) -> str:
        text = "" if value is None else inert(value) if isinstance(value, str) else str(value)
        text = text.replace(".", ",") if has_commas and isinstance(value, float) else text
        needs_quotes = any(each in text for each in (delimiter, '"', "\n", "\r"))
        is_lost = delimiter == " " and not text
        return '"' + text.replace('"', '""') + '"' if needs_quotes or is_lost else text

    width = max(widths[row] for row in values)
    extras = {row: [*[""] * (width - widths[row]), *map(cell, own)] for row, own in values.items()}
    if header := added.header_row:
        # As R writes it, a header has no cell above the row names.
        gap = width - widths[header]
        extras[header] = [*[""] * (gap if gap > 1 else 0), *added.titles(titles)]
        extras |= {number: [*[""] * -gap, *extras[number]] for number in values}
    # Totals, units and empty rows get empty cells, as other readers want all rows equally wide.
    whole = max(widths[row] + len(extras[row]) for row in values)
    others = {
        row for row in widths.keys() - extras.keys() - comments if widths[row] >= max(2, width)
    }
    extras |= {row: [cell(None)] * (whole - widths[row]) for row in others}
    # A row with a quoted line break ends on the line before the next begins.
    ends = {after - 1: row for row, after in pairwise([*widths, 0])}
    with _lines(source, target, added.samples.cluster_names or ()) as (lines, written):
        for number, line in enumerate(lines, start=1):
            own = extras.get(ends.get(number, 0) if number < len(lines) else ends[-1], [])
            body = line.rstrip("\r\n")
            written.write(delimiter.join([body, *own]) + line[len(body) :])


def annotate_json_lines(source: Source, added: Added, target: IO[bytes]) -> None:
    values = added.by_row()
    with _lines(source, target) as (lines, written):
        records = (json.loads(lines[row - 1].strip("\ufeff\x1e \t\r\n")) for row in values)
        titles = added.titles({key for each in records if isinstance(each, dict) for key in each})
        for number, line in enumerate(lines, start=1):
            if number in values:
                body = line.rstrip()
                own = json.dumps(dict(zip(titles, values[number], strict=True)))[1:]
                start = f'{{"vector": {body}' if body.endswith("]") else body[:-1]
                line = f"{start}{', ' * (not start.rstrip().endswith('{'))}{own}{line[len(body) :]}"
            written.write(line)


@contextmanager
def _lines(
    source: Source, target: IO[bytes], names: Iterable[str] = ()
) -> Iterator[tuple[list[str], IO[str]]]:
    """Give the lines with their own endings, and a writer in the file's own encoding.

    If that cannot hold the `names`, it is UTF-8, with the mark that Excel needs.
    """
    encoding = source.text.codec
    source.file.seek(0)
    text = source.file.read().decode(encoding, "surrogateescape")
    try:
        "".join(names).encode(encoding)
    except UnicodeEncodeError:
        encoding = "utf-8-sig"
    written = io.TextIOWrapper(target, encoding, "surrogateescape", newline="")
    yield io.StringIO(text, newline="").readlines(), written
    written.detach()
