"""Which rows and columns of a table are its numbers."""

import re
from dataclasses import dataclass

from app.base.errors import Problem, shown
from app.base.options import UploadOptions
from app.readers.text.numbers import is_number, is_value, is_whole
from app.readers.text.rows import Row, usual_width
from app.readers.upload import invalid_matrix
from app.readers.variables import unknown_column

INDEX_TITLE = re.compile(r"|unnamed: 0|#|(.*[ _])?(id|index)|idx|row|name|sample", re.IGNORECASE)
_LABELS_TITLE = re.compile(r"labels?|class|target|cluster|gnd", re.IGNORECASE)
# A row that counts 0, 1, 2 and on for this long is no accident.
_LONG_COUNT = 8


@dataclass(frozen=True)
class Layout:
    """Columns count from 0 here. `header` has a cell for each column."""

    first_row: int
    header: Row | None
    width: int
    numbers: list[int]
    names: int | None
    labels: int | None
    spacers: list[int]
    known: int | None = None


def ambiguous(detail: str, option: str) -> Problem:
    return Problem(422, "ambiguous_table", detail, option=option)


def find_layout(rows: list[Row], options: UploadOptions, warnings: list[str]) -> Layout:
    if not any(is_number(cell) for row in rows for cell in row.cells):
        start = f" Row {rows[0].number}, column 1 is {shown(rows[0].cells[0])}." if rows else ""
        raise invalid_matrix(f"The file was read as a text table, and has no numbers.{start}")
    width = usual_width(rows)
    header, body = _split(rows, width, options, warnings)
    if all(row.ends_empty for row in body):
        warnings.append(f"Skipped the empty cells after column {width}.")
    full = [row for row in body if row.written >= width] or body
    spacers = [c for c in range(width) if not any(row.cell(c) for row in body)]
    if header:
        names_last = header.written == width and _is_text(full, width - 1) > _is_text(full, 0)
        lacks_one = len(header.cells) == width - 1 and header.cells[0]
        if lacks_one and not (options.index or names_last):
            header = header._replace(cells=["", *header.cells])  # As R writes row names.
        width = max(width, len(header.cells))
        spacers = [column for column in spacers if not header.cell(column)]
    if spacers:
        warnings.append(f"Skipped {len(spacers)} empty column(s), from column {spacers[0] + 1}.")
    labels = _labels_column(header, width, options.labels_variable)
    known = _labels_column(header, width, options.known_variable)
    left = [c for c in range(width) if c not in (labels, known) and c not in spacers]

    index = left.pop(0) if left and _has_index(header, full, left[0], options) else None
    if index is not None and options.index is None:
        warnings.append(f"Took column {index + 1} as row names, and not as numbers.")
    names = index
    texts = [column for column in left if _is_text(full, column)]
    if texts and options.index is not False and (index is None or not _is_text(full, index)):
        left.remove(names := texts[0])
        warnings.append(f"Took column {names + 1}, which is text, as the row names.")
    warn_of_labels({column: header.cell(column) for column in left} if header else {}, warnings)
    return Layout(body[0].number, header, width, left, names, labels, spacers, known)


def warn_of_labels(titles: dict[int, str], warnings: list[str]) -> None:
    for column, title in titles.items():
        if _LABELS_TITLE.fullmatch(title):
            warnings.append(
                f"Column {column + 1}, {shown(title)}, was read as numbers like the others. If it "
                f"holds true labels, give labels_variable={title}."
            )


def _split(
    rows: list[Row], width: int, options: UploadOptions, warnings: list[str]
) -> tuple[Row | None, list[Row]]:
    """The header and the body. Titles and other lines above the body are reported."""
    start = 0
    while start < len(rows) - 1 and _is_prose(rows[start], width):
        start += 1
    while start and _is_named_sample(rows[start - 1], rows[start:], width):
        start -= 1
    above, body = rows[:start], rows[start:]
    wide = [row for row in above if len(row.cells) >= max(width - 1, min(width, 2))]
    header = next((row for row in wide if len(row.cells) == width), wide[-1] if wide else None)
    if options.header is False:
        return None, _report(above, wide[0].number if wide else body[0].number, rows, warnings)
    numeric_header = len(body) > 1 and (
        options.header and not header if options.header else _is_header(body, header is not None)
    )
    if numeric_header:
        header, body = body[0], body[1:]
        while len(body) > 1 and _is_prose(body[0], width):
            above.append(body.pop(0))
    _report([row for row in above if row is not header], body[0].number, rows, warnings)
    if header and options.header is None:
        warnings.append(f"Took row {header.number} as the header, and not as numbers.")
    return header, body


def _report(above: list[Row], first: int, rows: list[Row], warnings: list[str]) -> list[Row]:
    if skipped := [row for row in above if row.number < first]:
        warnings.append(
            f"Skipped {len(skipped)} row(s) of text above the numbers, from row "
            f"{skipped[0].number}: {shown(' '.join(skipped[0].cells))}."
        )
    return [row for row in rows if row.number >= first]


def _is_prose(row: Row, width: int) -> bool:
    """A title, or a header of words."""
    cells = [cell for cell in row.cells if cell]
    n_values = sum(map(is_value, cells))
    if len(row.cells) == width:
        return n_values == 0 or (n_values < len(cells) / 2 and not any(map(is_number, cells)))
    return not is_value(cells[0]) and (n_values <= 1 or n_values < len(cells) / 2)


def _is_named_sample(row: Row, below: list[Row], width: int) -> bool:
    """One that is mostly holes looks like a title with a number in it."""
    padded = len(row.cells) < width <= row.written
    above_a_header = not below[0].cell(0) or INDEX_TITLE.fullmatch(below[0].cell(0))
    return (
        padded and any(map(is_number, row.cells[1:])) and _is_text(below, 0) and not above_a_header
    )


def _is_header(rows: list[Row], has_one: bool) -> bool:
    """Whether a first row with numbers in it is a header, as pandas' 0, 1, 2 is."""
    first, body = rows[0], rows[1:]
    lead = next(c for c in range(len(first.cells)) if any(row.cell(c) for row in rows))
    corner, titles = first.cells[lead], first.cells[lead + 1 :]
    numbers = [cell for cell in first.cells if is_number(cell)]
    below = [cell for row in body for cell in row.cells[lead + 1 :] if is_number(cell)]
    stands_out = all(map(is_whole, numbers)) and sum(map(is_whole, below)) < len(below) / 10
    from_0, from_1 = (numbers == [str(n + s) for n in range(len(numbers))] for s in (0, 1))
    counts = len(numbers) >= 2 and (from_0 or from_1)
    odd_words = any(
        not is_value(cell) and not _is_text(body, column) for column, cell in enumerate(first.cells)
    )
    if not corner and (counts or _is_text(body, lead) or _looks_like_index(body, lead)):
        return not has_one or counts
    if counts and (odd_words or (from_0 and (stands_out or len(numbers) >= _LONG_COUNT))):
        return True
    if has_one:
        return False
    if corner and INDEX_TITLE.fullmatch(corner):
        return True
    if not all(map(is_value, titles)) and odd_words and len(numbers) <= len(first.cells) / 2:
        suspect = True
    else:
        rising = len(numbers) >= 3 and stands_out and _rises(numbers)
        suspect = rising or (counts and (from_0 or len(numbers) >= _LONG_COUNT))
    if suspect:
        raise ambiguous(
            f"Row {first.number}, from column 1, is {shown(', '.join(first.cells))}, which could "
            "be a header or numbers. Give header=true or header=false.",
            "header",
        )
    return False


def _rises(cells: list[str]) -> bool:
    return all(map(is_whole, cells)) and [*map(int, cells)] == sorted({*map(int, cells)})


def _is_text(rows: list[Row], column: int) -> bool:
    return 2 * sum(not is_value(row.cell(column)) for row in rows) > len(rows)


def _looks_like_index(rows: list[Row], column: int) -> bool:
    cells = [row.cell(column) for row in rows]
    if not all(map(is_whole, cells)) or len(set(cells)) < len(cells):
        return False
    others = [cell for row in rows for cell in row.cells[column + 1 :]]
    counts = int(cells[-1]) - int(cells[0]) == len(cells) - 1 and _rises(cells)
    stands_out = sum(map(is_whole, others)) < len(others) / 10
    return (counts and (int(cells[0]) in (0, 1) or len(cells) >= _LONG_COUNT)) or stands_out


def _has_index(header: Row | None, rows: list[Row], column: int, options: UploadOptions) -> bool:
    if options.index is not None:
        return options.index
    if _is_text(rows, column) or (header and INDEX_TITLE.fullmatch(header.cell(column))):
        return True
    pandas_without_index = header is not None and header.cells[:2] == ["0", "1"]
    if len(rows) >= 3 and not pandas_without_index and _looks_like_index(rows, column):
        start = ", ".join(row.cell(column) for row in rows[:3])
        raise ambiguous(
            f"Column {column + 1}, from row {rows[0].number}, runs {start} and never repeats, so "
            "it could be row numbers or a feature. Give index=true or index=false.",
            "index",
        )
    return False


def _labels_column(header: Row | None, width: int, name: str | None) -> int | None:
    if name is None:
        return None
    if header and name in header.cells:
        return header.cells.index(name)
    if not header and name.isdecimal() and 1 <= int(name) <= width:
        return int(name) - 1
    if header:
        raise unknown_column(name, header.cells)
    detail = f"The table has no column {shown(name)}. Its columns are from 1 to {width}."
    raise Problem(422, "unknown_variable", detail)
