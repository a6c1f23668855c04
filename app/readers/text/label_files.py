"""True and known labels in text: JSON, a label a line, or a table."""

import csv
import io
import json
import re
from collections import Counter
from typing import IO, Any

from app.errors import Problem
from app.readers.text.dialect import BLANKS, find_dialect, verbatim
from app.readers.text.header import is_header
from app.readers.text.rows import Dialect, Row, read_rows
from app.readers.upload import invalid_labels
from ladmap._text import quoted
from solver.table import LABELS_TITLE, is_missing

_SAMPLE_TITLES = ("", "sample", "name", "id", "index")
# No text holds this delimiter, so a label may have any of the usual ones in it.
_NO_DELIMITER = "\x1f"
# What `labels.csv` puts before a name that a spreadsheet would run.
_GUARD = re.compile(r"^'(?=\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n])")


def true_in_text(text: str, n_samples: int) -> Any:
    """Return a list of labels, or a list of the rows of a map."""
    if text.lstrip().startswith("["):
        return _json(text, "true_labels starts like a JSON list, but is not one.")
    if len(labels := _one_a_line(text, n_samples)) != n_samples:
        labels = _one_a_line(text.strip(), n_samples)
    if len(labels) == n_samples:
        return labels
    file = io.StringIO(text, newline=None)
    rows = [row for row in _rows(file, find_dialect(file, "texts")) if row.written]
    for cells in ([row.cells for row in rows], [_with_empty_cells(row) for row in rows]):
        if sum(map(len, cells)) == n_samples:
            return cells
    return _with_empty_cells(rows[0]) if len(rows) == 1 else labels


def known_in_text(text: str, n_samples: int) -> Any:
    """Return a list with a class or None for each sample, or else the classes by sample."""
    if text.lstrip().startswith(("[", "{")):
        return _json(text, "known_labels starts like JSON, but is not.")
    file = io.StringIO(text, newline=None)
    if (dialect := find_dialect(file, "texts", "\t;,")) == BLANKS:
        return [*map(_class, _one_a_line(text, n_samples))]
    if not (rows := [row for row in _rows(file, dialect) if row.cells]):
        return {}
    first = rows[0]
    if first.cells[:2] == ["sample", "label"] and first.written > 2:
        return _from_our_labels(first.cells, rows[1:], n_samples)
    if len(rows) == 1 and first.written == n_samples:
        return [*map(_class, _with_empty_cells(first))]
    start = next((place for place, row in enumerate(rows) if len(row.cells) > 1), 0)
    if rows[start].cell(0).lower() in _SAMPLE_TITLES and len(rows[start].cells) <= 2:
        rows = rows[start + 1 :]
    if any(row.written < 2 or len(row.cells) > 2 for row in rows):
        raise invalid_labels(
            "A table of known labels has one column, with a line for every sample, or two: a "
            "sample and its class."
        )
    return _one_class_each([(row.cell(0), _class(row.cell(1))) for row in rows])


def _json(text: str, complaint: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_one_class_each)
    except (ValueError, RecursionError):
        raise invalid_labels(complaint) from None


def _rows(file: IO[str], dialect: Dialect) -> list[Row]:
    try:
        return list(read_rows(file, dialect))
    except (csv.Error, Problem) as error:
        raise invalid_labels(f"The labels cannot be read as a table: {error}") from None


def _one_a_line(text: str, n_samples: int) -> list[str]:
    """A title or an empty last line is a label too, unless it is one too many."""
    file = io.StringIO(text, newline=None)
    rows = _rows(file, verbatim(file, _NO_DELIMITER))
    if len(rows) > n_samples and _is_title(rows[0], rows[1:], n_samples):
        del rows[0]
    while len(rows) > n_samples and not rows[-1].cells:
        rows.pop()
    return [row.cell(0) for row in rows]


def _is_title(first: Row, below: list[Row], n_samples: int) -> bool:
    """A class may have one sample, so any but a usual title must stand above all the labels."""
    counts = Counter(row.cell(0) for row in below if row.cells)
    stands_out = counts.total() == n_samples and 1 not in counts.values()
    is_likely = LABELS_TITLE.fullmatch(first.cell(0)) or (first.cells and stands_out)
    return bool(is_likely and is_header(first, below, 1))


def _with_empty_cells(row: Row) -> list[str]:
    return [*map(row.cell, range(row.written))]


def _from_our_labels(titles: list[str], rows: list[Row], n_samples: int) -> Any:
    """Read `labels.csv`, perhaps edited or cut down. A cluster's name is its class."""
    samples = [_GUARD.sub("", row.cell(0)) for row in rows]
    if "cluster" in titles:
        cells = [row.cell(titles.index("cluster")) for row in rows]
    else:
        cells = ["" if row.cell(1) == "-1" else row.cell(1) for row in rows]
    classes = [_GUARD.sub("", cell).strip() or None for cell in cells]
    if len(rows) == n_samples > len({*samples}):  # Names that repeat say less than the order.
        return classes
    return _one_class_each([*zip(samples, classes, strict=True)])


def _class(cell: str) -> str | None:
    return None if is_missing(cell) else cell


def _one_class_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    known: dict[str, Any] = {}
    for sample, name in pairs:
        if known.setdefault(sample, name) != name:
            raise invalid_labels(f"The sample {quoted(sample)} is given two classes.")
    return known
