"""A sheet of an Excel or OpenDocument workbook, which is read as a text table would be."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from app.readers.source import Source
from app.readers.text.long import read_long
from app.readers.text.prose import read_texts
from app.readers.text.rows import Row, as_row, head
from app.readers.text.table import read_table
from app.readers.upload import invalid_matrix, unreadable
from app.readers.variables import Variable, named, one_of
from ladmap._text import quoted
from solver.algebra.sparse import Matrix
from solver.table import is_number

# A sheet with fewer numbers is a cover or a note.
_FEWEST_NUMBERS = 4


def read_workbook(source: Source) -> Matrix:
    source.file.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(source.file)
    except CalamineError as error:
        raise unreadable(
            f"The workbook cannot be opened: {error!s:.200}. Save it as CSV."
        ) from None
    names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    sheets = [
        Variable(name, (sheet.height, sheet.width), True, partial(_rows, sheet))
        for name, sheet in zip(names, map(book.get_sheet_by_name, names), strict=True)
    ]
    if source.options.variable is not None:
        chosen = named(sheets, source.options.variable)
    elif not (tables := _tables(sheets)):
        raise invalid_matrix("No sheet of the workbook has a table of numbers.")
    else:
        chosen = one_of(tables)
        if len(sheets) > 1:
            source.warn(
                "chosen",
                f"Took the sheet {quoted(chosen.name)}, as no other has a table of numbers.",
            )
    source.record(variable=chosen.name)
    if source.options.has_lines:
        return read_long(source, chosen.load())
    if not source.samples_are_columns:
        filled = (row for row in chosen.load() if row.cells)
        if (counts := read_texts(source, head(chosen.load()), filled)) is not None:
            return counts
    return read_table(source, chosen.load, None)


def _rows(sheet: Any) -> Iterator[Row]:
    if sheet.start is None:
        return
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        yield as_row(number, [_text(cell) for cell in cells])


def _text(cell: Any) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _tables(sheets: list[Variable]) -> list[Variable]:
    """Return the sheets with numbers, or else those that may hold categories or vectors."""
    with_numbers = [each for each in sheets if _has_numbers(each.load())]
    return with_numbers or [each for each in sheets if each.shape[0] > 1 and each.size > 3]


def _has_numbers(rows: Iterator[Row]) -> bool:
    numbers = (cell for row in rows for cell in row.cells if is_number(cell))
    return len([*islice(numbers, _FEWEST_NUMBERS)]) == _FEWEST_NUMBERS
