"""A first line that gives the size of the table under it."""

from collections.abc import Callable, Iterator

from app.readers.source import Source
from app.readers.text.header import ambiguous
from app.readers.text.rows import Row, head, width_of_values


def without_size_line(
    rows: Callable[[], Iterator[Row]], source: Source
) -> Callable[[], Iterator[Row]]:
    first, *below = head(rows()) or [Row(0, [], False, 0)]
    cells = " ".join(first.cells).replace(",", " ").split()
    if len(below) < 2 or len(cells) > 3 or not all(x.isdecimal() and len(x) < 12 for x in cells):
        return rows
    sizes, width = [*map(int, cells)], width_of_values(below)
    could_be_a_row = first.written >= width
    if could_be_a_row and (source.options.header is not None or width == 1):
        return rows
    count = sum(bool(row.cells) and not row.commented for row in rows()) - 1
    if len(sizes) == 3 == width and sizes[2] == count and _are_entries(below, sizes):
        raise ambiguous(
            f"Row {first.number}, from column 1, looks like the size of a sparse matrix, and the "
            "rest like its entries. If so, add the first line %%MatrixMarket matrix coordinate "
            "real general. If it is a plain table, give header=false.",
            "header",
        )
    # Either count may leave out a row or a column of names.
    fitting = [[n, d] for n in (count, count - 1) for d in (width, width - 1)]
    if could_be_a_row:
        if sizes == [count, width] and not all(x.isdecimal() for y in below for x in y.cells):
            raise ambiguous(
                f"Row {first.number}, from column 1, is {count}, {width}, which could be the "
                "table's size or a sample. Give header=true to skip it, or header=false.",
                "header",
            )
    elif sizes in fitting or sizes[::-1] in fitting or sizes == [count]:
        source.warn(
            "skipped_rows", f"Skipped row {first.number}, which gives the size of the table."
        )
        return lambda: (row for row in rows() if row.number != first.number)
    return rows


def _are_entries(rows: list[Row], sizes: list[int]) -> bool:
    places = [(row.cell(axis), sizes[axis]) for row in rows for axis in (0, 1)]
    return all(cell.isdecimal() and int(cell) <= size for cell, size in places)
