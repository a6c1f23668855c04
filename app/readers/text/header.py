"""Which rows of a table are its titles, its header and its units."""

import re

from app.errors import Problem
from app.readers.source import Source
from app.readers.text.rows import Row
from ladmap._schema.options import UploadOptions
from ladmap._text import quoted
from solver.table import holds_text, is_amount, is_missing, is_number, is_value, is_vector, is_whole

INDEX_TITLE = re.compile(r"|unnamed: 0|#|(.*[ _])?(id|index)|idx|row|name|sample", re.IGNORECASE)
# A row that counts 0, 1, 2 and on for this long is no accident.
_LONG_COUNT = 8


def ambiguous(detail: str, option: str) -> Problem:
    return Problem(422, "ambiguous_table", detail, option=option)


def find_header(
    rows: list[Row], width: int, options: UploadOptions, source: Source
) -> tuple[Row | None, list[Row]]:
    """The header and the body. Titles and other lines above the body are reported."""
    split = _split_records if _are_records(rows, width, options) else _split
    header, body = split(rows, width, options, source)
    if header and len(body) > 1 and _holds_units(body[0], body[1:]):
        source.warn(
            "skipped_rows",
            f"Skipped row {body[0].number}, which holds units: {quoted(' '.join(body[0].cells))}.",
        )
        return header, body[1:]
    return header, body


def _text_columns(rows: list[Row], width: int) -> list[int]:
    return [c for c in range(width) if holds_text([row.cell(c) for row in rows])]


def _are_records(rows: list[Row], width: int, options: UploadOptions) -> bool:
    """Return whether the samples hold so much text that they could be taken for titles."""
    late = [row for row in rows[len(rows) // 2 :][:20] if row.written >= width]
    if any(is_vector(cell) for row in late for cell in row.cells if cell[-1:] in "])}"):
        return True
    labels = (options.labels_variable is not None) + (options.known_variable is not None)
    has_no_number = bool(late) and not any(is_number(x) for row in late for x in row.cells)
    return len(_text_columns(late, width)) - labels > 1 or (has_no_number and len(late) > 1)


def _split_records(
    rows: list[Row], width: int, options: UploadOptions, source: Source
) -> tuple[Row | None, list[Row]]:
    def is_wide(row: Row) -> bool:
        return row.written >= width - 1 and 2 * sum(map(bool, row.cells)) > width - (width < 3)

    start = next(filter(is_wide, rows), rows[0])
    if at := next((i for i, row in enumerate(rows[:5]) if any(map(is_vector, row.cells))), 0):
        start = next((x for x in rows[at - 1 :: -1] if len(x.cells) == width), start)
    first, *below = _report(rows, start.number, rows, source)
    if not below or not (_heads(first, below, width) if options.header is None else options.header):
        return None, [first, *below]
    if options.header is None:
        source.warn("header", f"Took row {first.number} as the header, and not as numbers.")
    return first, below


def _heads(first: Row, below: list[Row], width: int) -> bool:
    """A word stands above numbers, or no category has the first row's value again."""
    if any(map(is_vector, first.cells)):
        return False
    texts = _text_columns(below, width)
    numbers = [first.cell(column) for column in range(width) if column not in texts]
    if not all(map(is_value, numbers)) or INDEX_TITLE.fullmatch(first.cell(0)):
        return True
    values = {column: {row.cell(column) for row in below} for column in texts}
    is_new = [first.cell(c) not in own for c, own in values.items() if 3 * len(own) < len(below)]
    return all(is_new) if is_new else not numbers


def _holds_units(row: Row, below: list[Row]) -> bool:
    if any(map(is_amount, row.cells)) or any(map(is_vector, row.cells)):
        return False
    texts = _text_columns(below, row.written)
    words = sum(not is_missing(cell) for c, cell in enumerate(row.cells) if c not in texts)
    if any(row.cell(c) and row.cell(c) == other.cell(c) for c in texts for other in below):
        return False
    has_word = not all(is_value(cell) for c, cell in enumerate(row.cells) if c not in texts)
    has_no_name = all(is_value(row.cell(column)) for column in texts)
    return (words > 1 and has_word) or (words > 0 and has_no_name and (has_word or bool(texts)))


def _split(
    rows: list[Row], width: int, options: UploadOptions, source: Source
) -> tuple[Row | None, list[Row]]:
    start = 0
    while start < len(rows) - 1 and _is_prose(rows[start], width):
        start += 1
    while start and _is_named_sample(rows[start - 1], rows[start:], width):
        start -= 1
    above, body = rows[:start], rows[start:]
    wide = [row for row in above if len(row.cells) >= max(width - 1, min(width, 2))]
    header = next((row for row in wide if len(row.cells) == width), wide[-1] if wide else None)
    if options.header is False:
        return None, _report(above, wide[0].number if wide else body[0].number, rows, source)
    numeric_header = len(body) > 1 and (
        options.header and not header if options.header else _is_header(body, header is not None)
    )
    if numeric_header:
        header, body = body[0], body[1:]
        while len(body) > 1 and _is_prose(body[0], width):
            above.append(body.pop(0))
    if header and above and above[-1].number > header.number and _holds_units(above[-1], body):
        body = [above.pop(), *body]
    _report([row for row in above if row is not header], body[0].number, rows, source)
    if header and options.header is None:
        source.warn("header", f"Took row {header.number} as the header, and not as numbers.")
    return header, body


def _report(above: list[Row], first: int, rows: list[Row], source: Source) -> list[Row]:
    if skipped := [row for row in above if row.number < first]:
        source.warn(
            "skipped_rows",
            f"Skipped {len(skipped)} row(s) of text above the numbers, from row "
            f"{skipped[0].number}: {quoted(' '.join(skipped[0].cells))}.",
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
    """One that is mostly missing values looks like a title with a number in it."""
    padded = len(row.cells) < width <= row.written
    above_a_header = not below[0].cell(0) or INDEX_TITLE.fullmatch(below[0].cell(0))
    return (
        padded and any(map(is_number, row.cells[1:])) and is_text(below, 0) and not above_a_header
    )


def _is_header(rows: list[Row], has_one: bool) -> bool:
    """Return whether a first row with numbers in it is a header, as pandas' 0, 1, 2 is."""
    first, body = rows[0], rows[1:]
    lead = next(c for c in range(len(first.cells)) if any(row.cell(c) for row in rows))
    corner, titles = first.cells[lead], first.cells[lead + 1 :]
    numbers = [cell for cell in first.cells if is_number(cell)]
    below = [cell for row in body for cell in row.cells[lead + 1 :] if is_number(cell)]
    stands_out = all(map(is_whole, numbers)) and sum(map(is_whole, below)) < len(below) / 10
    from_0, from_1 = (numbers == [str(n + s) for n in range(len(numbers))] for s in (0, 1))
    counts = len(numbers) >= 2 and (from_0 or from_1)
    odd_words = any(
        not is_value(cell) and not is_text(body, column) for column, cell in enumerate(first.cells)
    )
    if not corner and (counts or is_text(body, lead) or looks_like_index(body, lead)):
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
        has_signs = [any(is_amount(x) and not is_number(x) for x in row.cells) for row in rows]
        suspect = suspect or (has_signs[0] and not any(has_signs[1:]))
    if suspect:
        raise ambiguous(
            f"Row {first.number}, from column 1, is {quoted(', '.join(first.cells))}, which could "
            "be a header or numbers. Give header=true or header=false.",
            "header",
        )
    return False


def _rises(cells: list[str]) -> bool:
    return all(map(is_whole, cells)) and [*map(int, cells)] == sorted({*map(int, cells)})


def is_text(rows: list[Row], column: int) -> bool:
    return 2 * sum(not is_value(row.cell(column)) for row in rows) > len(rows)


def is_long_run(rows: list[Row], column: int) -> bool:
    cells = [row.cell(column) for row in rows]
    is_long = len(cells) >= _LONG_COUNT and all(map(is_whole, cells))
    return is_long and int(cells[-1]) - int(cells[0]) == len(cells) - 1 and _rises(cells)


def looks_like_index(rows: list[Row], column: int) -> bool:
    cells = [row.cell(column) for row in rows]
    if not all(map(is_whole, cells)) or len(set(cells)) < len(cells):
        return False
    others = [cell for row in rows for cell in row.cells[column + 1 :]]
    counts = int(cells[-1]) - int(cells[0]) == len(cells) - 1 and _rises(cells)
    stands_out = sum(map(is_whole, others)) < len(others) / 10
    return (counts and (int(cells[0]) in (0, 1) or len(cells) >= _LONG_COUNT)) or stands_out
