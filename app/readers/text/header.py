"""Which rows of a table are its titles, its header and its units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from app.errors import Problem
from app.readers.source import Source
from app.readers.text.rows import Row
from ladmap._schema.options import UploadOptions
from ladmap._text import quoted
from solver.table import (
    LABELS_TITLE,
    TEXT_TITLE,
    holds_text,
    is_amount,
    is_missing,
    is_number,
    is_prose,
    is_value,
    is_vector,
    is_whole,
)

INDEX_TITLE = re.compile(r"|unnamed: 0|#|(.*[ _])?(id|index)|idx|row|name|sample", re.IGNORECASE)
# A row that counts 0, 1, 2 and on for this long is no accident.
_LONG_COUNT = 8
_WORDS_IN_A_TITLE = 4


def ambiguous(detail: str, option: str) -> Problem:
    return Problem(422, "ambiguous_table", detail, option=option)


class Top(NamedTuple):
    """The first rows of a table. Those `above` it are captions."""

    header: Row | None
    body: list[Row]
    above: Sequence[Row] = ()
    units: Row | None = None

    def report_above(self, source: Source) -> None:
        if above := self.above:
            source.warn(
                "skipped_rows",
                f"Skipped {len(above)} row(s) of text above the table, from row "
                f"{above[0].number}: {quoted(' '.join(above[0].cells))}.",
            )

    def report(self, source: Source) -> None:
        self.report_above(source)
        if self.header and source.options.header is None:
            source.warn("header", f"Took row {self.header.number} as the header.")
        if units := self.units:
            cells = quoted(" ".join(units.cells))
            source.warn("skipped_rows", f"Skipped row {units.number}, which holds units: {cells}.")


def find_header(rows: list[Row], width: int, source: Source, *, is_exact: bool = False) -> Top:
    """A long table or one of texts `is_exact`: it is mostly words, and starts with a whole row."""
    options = source.options
    if is_exact or _are_records(rows, width, options):
        start = _first_whole(rows, width, source) if is_exact else _first_wide(rows, width)
        first, below = rows[start], rows[start + 1 :]
        if (below or is_exact) and _has_header(first, below, width, source):
            top = Top(first, below, rows[:start])
        else:
            top = Top(None, rows[start:], rows[:start])
    else:
        top = _top_of_numbers(rows, width, options)
    if top.header and len(top.body) > 1 and _holds_units(top.body[0], top.body[1:], options):
        return top._replace(body=top.body[1:], units=top.body[0])
    return top


def _text_columns(rows: list[Row], width: int) -> list[int]:
    return [c for c in range(width) if holds_text([row.cell(c) for row in rows[:200]])]


def _are_records(rows: list[Row], width: int, options: UploadOptions) -> bool:
    """Return whether the samples hold so much text that they could be taken for titles."""
    late = [row for row in rows[len(rows) // 2 :][:20] if row.written >= width]
    if any(is_vector(cell) for row in late for cell in row.cells if cell[-1:] in "])}"):
        return True
    labels = (options.labels_variable is not None) + (options.known_variable is not None)
    has_no_number = bool(late) and not any(is_number(x) for row in late for x in row.cells)
    return len(_text_columns(late, width)) - labels > 1 or (has_no_number and len(late) > 1)


def _first_wide(rows: list[Row], width: int) -> int:
    def is_wide(row: Row) -> bool:
        return row.written >= width - 1 and 2 * row.n_filled > width - (width < 3)

    start = next((i for i, row in enumerate(rows) if is_wide(row)), 0)
    if at := next((i for i, row in enumerate(rows[:5]) if any(map(is_vector, row.cells))), 0):
        start = next((i for i in reversed(range(at)) if len(rows[i].cells) == width), start)
    return start


def _first_whole(rows: list[Row], width: int, source: Source) -> int:
    """A caption fills one cell, or else is not as wide as the table."""
    for place, row in enumerate(rows if width > 1 else ()):
        fits = len(row.cells) <= width <= row.written
        if len(row.cells) > 1 and (fits or any(is_title_of_texts(x, source) for x in row.cells)):
            return place
    return 0


def is_title_of_texts(cell: str, source: Source) -> bool:
    selection = source.selection
    is_named = cell in (selection.text, selection.fitted_text)
    return is_named or bool(_is_short(cell) and TEXT_TITLE.fullmatch(cell))


def _is_short(cell: str) -> bool:
    return len(cell.split()) <= _WORDS_IN_A_TITLE


def _has_header(first: Row, below: list[Row], width: int, source: Source) -> bool:
    if source.options.header is not None:
        return source.options.header
    if {source.selection.text, source.selection.fitted_text} & {*first.cells}:
        return True
    return is_header(first, below, width, is_long=source.options.has_lines)


def is_header(first: Row, below: list[Row], width: int, *, is_long: bool = False) -> bool:
    """A word stands above numbers, or a title is a usual one, or the row's words do not recur.

    Numbers may be titles too, but not in a table that `is_long`.
    """
    if any(map(is_vector, first.cells)):
        return False
    texts = _text_columns(below, width)
    numbers = [first.cell(column) for column in range(width) if column not in texts]
    if is_long and numbers:
        return not all(map(is_value, numbers))
    columns = {column: [row.cell(column) for row in below] for column in texts}
    new = [first.cell(c) for c in range(width) if first.cell(c) not in columns.get(c, ())]
    has_usual = any(TEXT_TITLE.fullmatch(x) or LABELS_TITLE.fullmatch(x) for x in new)
    are_titles = all(_is_short(cell) and not is_amount(cell) for cell in first.cells)
    if INDEX_TITLE.fullmatch(first.cell(0)) or (has_usual and are_titles):
        return True
    if not below or not all(map(is_value, numbers)):
        return bool(below)
    categories = [c for c in texts if 3 * len({*columns[c]}) < len(below)]
    above_prose = [first.cell(c) for c in texts if c not in categories and is_prose("", columns[c])]
    n_phrases = sum(" " in cell or is_prose("", [cell]) for cell in above_prose)
    if categories:
        return n_phrases < len(categories) and all(first.cell(c) in new for c in categories)
    recurs = any(cell and cell in first.cells for row in below for cell in row.cells)
    return not (numbers or n_phrases or recurs)


def _holds_units(row: Row, below: list[Row], options: UploadOptions) -> bool:
    if any(map(is_amount, row.cells)) or any(map(is_vector, row.cells)):
        return False
    texts = _text_columns(below, row.written)
    words = sum(not is_missing(cell) for c, cell in enumerate(row.cells) if c not in texts)
    if any(row.cell(c) and row.cell(c) == other.cell(c) for c in texts for other in below):
        return False
    has_word = not all(is_value(cell) for c, cell in enumerate(row.cells) if c not in texts)
    has_no_name = all(is_value(row.cell(column)) for column in texts)
    if has_word and (words > 1 or options.has_lines):  # A long table has one column of values.
        return True
    return words > 0 and has_no_name and (has_word or bool(texts))


def _top_of_numbers(rows: list[Row], width: int, options: UploadOptions) -> Top:
    start = 0
    while start < len(rows) - 1 and _is_words(rows[start], width):
        start += 1
    while start and _is_named_sample(rows[start - 1], rows[start:], width):
        start -= 1
    above, body = rows[:start], rows[start:]
    wide = [row for row in above if len(row.cells) >= max(width - 1, min(width, 2))]
    header = next((row for row in wide if len(row.cells) == width), wide[-1] if wide else None)
    if options.header is False:
        start = rows.index(wide[0]) if wide else start
        return Top(None, rows[start:], rows[:start])
    if len(body) > 1 and (not header if options.header else _numbers_head(body, bool(header))):
        header, body = body[0], body[1:]
        while len(body) > 1 and _is_words(body[0], width):
            above.append(body.pop(0))
    is_below_header = header and above and above[-1].number > header.number
    if is_below_header and _holds_units(above[-1], body, options):
        body = [above.pop(), *body]
    return Top(header, body, [row for row in above if row is not header])


def _is_words(row: Row, width: int) -> bool:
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


def _numbers_head(rows: list[Row], has_one: bool) -> bool:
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
