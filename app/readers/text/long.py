"""A text table or a sheet that has a line for each entry of the matrix."""

from collections import Counter
from collections.abc import Iterable
from functools import partial

from app.readers.source import Source
from app.readers.tables import matrix_of_lines
from app.readers.text.cells import bad_cell
from app.readers.text.header import find_header
from app.readers.text.rows import Row, body_rows, titles_of, usual_width
from app.readers.totals import TOTAL_NAME
from app.readers.upload import invalid_matrix
from ladmap._text import quoted
from solver.algebra.sparse import Matrix
from solver.table import is_number


def read_long(source: Source, every_row: Iterable[Row]) -> Matrix:
    rows = list(every_row)
    if not (given := [row for row in rows if row.cells and not row.commented]):
        raise invalid_matrix("The table has no lines.")
    width = usual_width(given)
    top = find_header(given, width, source, is_exact=True)
    top.report(source)
    if not top.body:
        raise invalid_matrix("The table has its titles, and no lines.")
    width = max(width, len(top.header.cells) if top.header else 0)
    uses = Counter(row.cells[0] for row in given)
    is_no_entry = partial(_is_no_entry, uses)
    body = list(body_rows(rows, top.body[0].number, source.warn, is_no_entry))
    for row in body:
        if len(row.cells) > width:
            complaint = f"is {quoted(row.cells[-1])}, where the other rows have no cell."
            raise bad_cell(row.number, len(row.cells) - 1, complaint)
    titles = titles_of(top.header, width)
    columns = {title: [row.cell(c) for row in body] for c, title in enumerate(titles)}
    return matrix_of_lines(source, columns, [row.number for row in body])


def _is_no_entry(uses: Counter[str], row: Row) -> bool:
    """A remark or a total does not name both a sample and a feature, but may sum numbered steps."""
    if TOTAL_NAME.fullmatch(row.cells[0]) and uses[row.cells[0]] == 1 and is_number(row.cell(1)):
        return True
    is_total = not row.cells[0] or TOTAL_NAME.fullmatch(row.cells[0])
    if is_total and (not row.cell(1) or TOTAL_NAME.fullmatch(row.cell(1))):
        return True
    return row.n_filled < 2
