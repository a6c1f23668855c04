"""An Excel workbook. Its tables and filters grow over the new columns, so that sorting is safe."""

import zipfile
from collections.abc import Collection
from typing import IO, Any

from app.annotate.added import Added, not_annotatable
from app.readers.source import Source

# The last is XFD. A copy gains up to four.
_MOST_COLUMNS, _MOST_ADDED = 16_384, 4


def has_macros(file: IO[bytes]) -> bool:
    with zipfile.ZipFile(file) as archive:
        return b"macroEnabled" in archive.read("[Content_Types].xml")


def check_workbook(source: Source) -> None:
    sheet, rows = _opened(source)[1], source.found.rows or ()
    if _first_free(sheet, {*rows, source.found.header_row or 0}) + _MOST_ADDED - 1 > _MOST_COLUMNS:
        raise not_annotatable(
            "The sheet has no room for more columns, as Excel's end at XFD. Take the labels as "
            ".csv."
        )
    if len(_tables_over(sheet, rows[:1])) > 1:
        raise not_annotatable(
            "The samples' rows run through several of Excel's tables, and sorting one would part "
            "them from their clusters. Take the labels as .csv."
        )


def annotate_workbook(source: Source, added: Added, target: IO[bytes]) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    (book, sheet), rows = _opened(source), dict[int, Any](added.by_row())
    first, titles = _first_free(sheet, {*rows, added.header_row or 0}), added.titles(())
    if added.header_row:
        # To Excel, the titles of a table are the same whatever their case.
        taken = [str(cell.value).lower() for cell in sheet[added.header_row]]
        rows[added.header_row] = titles = added.titles(taken)
    for row, values in rows.items():
        for column, value in enumerate(values, start=first):
            is_text = isinstance(value, str)
            cell = sheet.cell(
                row, column, ILLEGAL_CHARACTERS_RE.sub("", value) if is_text else value
            )
            cell.data_type = "s" if is_text else cell.data_type  # A name such as =A1 is no formula.
    last = first + len(titles) - 1
    for table in _tables_over(sheet, added.rows):
        _grow_table(sheet, table, last)
    _grow_range(sheet.auto_filter, last)
    book.save(target)


def _opened(source: Source) -> tuple[Any, Any]:
    import openpyxl

    book = openpyxl.load_workbook(source.file, keep_vba=has_macros(source.file), rich_text=True)
    return book, book[str(source.found.reading.variable)]


def _bounds(reference: str) -> Any:
    from openpyxl.worksheet.cell_range import CellRange

    return CellRange(reference)


def _first_free(sheet: Any, rows: Collection[int]) -> int:
    """Return the first column to the right of every value, table and merged cell of those rows."""
    filled = [cell.column for row in sheet.iter_rows() for cell in row if cell.value is not None]
    merged = [
        each.max_col
        for each in sheet.merged_cells.ranges
        if any(row in rows for row in range(each.min_row, each.max_row + 1))
    ]
    return max([*filled, *merged, *(_bounds(x.ref).max_col for x in _tables_over(sheet, rows))]) + 1


def _tables_over(sheet: Any, rows: Collection[int]) -> list[Any]:
    spans = [(table, _bounds(table.ref)) for table in sheet.tables.values()]
    return [table for table, at in spans if any(at.min_row <= row <= at.max_row for row in rows)]


def _grow_table(sheet: Any, table: Any, last: int) -> None:
    """Excel wants each column of a table to have a title of its own, as its cell has."""
    from openpyxl.worksheet.table import TableColumn

    at, columns = _bounds(table.ref), table.tableColumns
    for column in range(at.max_col + 1, last + 1):
        cell = sheet.cell(at.min_row, column)
        title = str(cell.value or "") if table.headerRowCount else ""
        while not title or title.lower() in (each.name.lower() for each in columns):
            title += f"Column{column}"
        if table.headerRowCount:
            cell.value, cell.data_type = title, "s"
        columns.append(TableColumn(max(each.id for each in columns) + 1, name=title))
    for each in (table, table.autoFilter, table.sortState):
        _grow_range(each, last)


def _grow_range(holder: Any, last: int) -> None:
    if holder is not None and holder.ref:
        at = _bounds(holder.ref)
        at.expand(right=max(0, last - at.max_col))
        holder.ref = at.coord
