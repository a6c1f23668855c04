"""Which columns of a table are its numbers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from app.errors import Problem
from app.readers.source import Source
from app.readers.text.header import (
    INDEX_TITLE,
    ambiguous,
    find_header,
    is_long_run,
    is_text,
    looks_like_index,
)
from app.readers.text.rows import Row, head, titles_of, width_of_values
from app.readers.transposed import descriptions_among, left_out_warning
from app.readers.upload import invalid_matrix
from app.readers.variables import unknown_column
from ladmap._schema.options import UploadOptions
from ladmap._text import quoted
from solver.table import (
    LABELS_TITLE,
    ColumnSelection,
    holds_text,
    is_amount,
    is_missing,
    is_vector,
    separator_in,
)

_ENOUGH_CELLS = 20
_AS_TEXT = ("category", "vector")


@dataclass(frozen=True)
class Layout:
    """Columns count from 0 here. `header` has a cell for each column.

    `texts` are kept as text until they have been read whole. A table `is_plain` if at most one
    column holds text, which then `names` the samples, unless the option `categories` is all.
    `index` is a first column that names them.
    """

    first_row: int
    header: Row | None
    width: int
    numbers: list[int]
    spacers: list[int]
    texts: Sequence[int] = ()
    titles: Sequence[str] = ()
    selection: ColumnSelection = field(default_factory=ColumnSelection)
    is_plain: bool = True
    index: int | None = None
    names: int | None = None
    labels: int | None = None
    known: int | None = None


def find_layout(every_row: Callable[[], Iterator[Row]], source: Source) -> Layout:
    rows, options = head(every_row()), source.options
    if rows and source.selection.like and source.selection.like.keys() <= set(rows[0].cells):
        source = source.with_options(header=options.header is not False)
    else:
        _require_table(rows)
    width = width_of_values(rows)
    top = find_header(rows, width, source)
    top.report(source)
    header, body = top.header, top.body
    if all(row.ends_empty for row in body) and not (header and len(header.cells) > width):
        source.warn("left_out", f"Skipped the empty cells after column {width}.")
    full = [row for row in body if row.written >= width] or body
    spacers = [c for c in range(width) if not any(row.cell(c) for row in body)]
    if header:
        names_last = header.written == width and is_text(full, width - 1) > is_text(full, 0)
        lacks_one = len(header.cells) == width - 1 and header.cells[0]
        if lacks_one and not (options.index or names_last):
            header = header._replace(cells=["", *header.cells])  # As R writes row names.
        width = max(width, len(header.cells))
        spacers = [column for column in spacers if not header.cell(column)]
    if spacers:
        source.warn(
            "left_out", f"Skipped {len(spacers)} empty column(s), from column {spacers[0] + 1}."
        )
    labels = _labels_column(header, width, options.labels_variable)
    known = _labels_column(header, width, options.known_variable)
    left = [c for c in range(width) if c not in (labels, known) and c not in spacers]
    titles = titles_of(header, width)
    selection = source.selection.among(titles)

    cells = _some_cells(full, (x for x in every_row() if x.number > body[-1].number), left)
    texts = [c for c in left if holds_text(cells[c]) and selection.role_of(titles[c]) != "number"]
    has_vectors = any(is_vector(cell) for column in texts for cell in cells[column][:3])
    has_lists = has_vectors or any(separator_in(cells[column]) for column in texts)
    is_plain = len(texts) <= (options.index is not False) and texts != left and not has_lists
    is_plain, index = is_plain or source.samples_are_columns, None
    is_lifted = is_plain and selection.takes_all and bool(header or texts)
    if left and not (selection.insists_on(titles[left[0]]) or selection.excludes(titles[left[0]])):
        is_sure = is_plain or options.index is not None
        goes_by_role = is_lifted and options.index is None and _has_role(header, full, left[0])
        if is_sure and not goes_by_role and _has_index(header, full, left[0], options):
            index = left[0]
    is_plain = is_plain and not is_lifted
    names = index if index in texts or options.index is False else next(iter(texts), index)
    names = names if is_plain else index
    asked = [
        c for c in left if selection.excludes(titles[c]) or selection.role_of(titles[c]) in _AS_TEXT
    ]
    kept = {index, names, *asked, *(() if source.samples_are_columns else texts)}
    if source.samples_are_columns and selection.use is None:
        found = descriptions_among([titles[c] for c in left], [c in texts for c in left])
        if described := [left[place] for place in found if left[place] not in kept]:
            source.warn(*left_out_warning([titles[column] for column in described]))
            kept.update(described)
    numbers, texts = [c for c in left if c not in kept], [c for c in left if c in kept]
    warn_of_labels({column: header.cell(column) for column in numbers} if header else {}, source)
    shape = body[0].number, header, width, numbers, spacers, texts
    return Layout(*shape, titles, selection, is_plain, index, names, labels, known)


def _require_table(rows: list[Row]) -> None:
    """One with no number must at least be regular, as prose is not."""
    if any(is_amount(cell) or is_vector(cell) for row in rows for cell in row.cells):
        return
    if len(rows) < 4 or len({row.written for row in rows[2:]}) > 1 or rows[-1].written < 2:
        start = f" Row {rows[0].number}, column 1 is {quoted(rows[0].cells[0])}." if rows else ""
        raise invalid_matrix(f"The file was read as a text table, and has no numbers.{start}")


def _some_cells(rows: list[Row], later: Iterable[Row], columns: list[int]) -> dict[int, list[str]]:
    """Each column's first that are not missing values. A remark may be empty for a long way."""
    cells = {c: [x for row in rows if not is_missing(x := row.cell(c))] for c in columns}
    empty = [column for column in columns if not cells[column]]
    for row in later if empty else ():
        for column in () if row.commented else empty:
            if not is_missing(cell := row.cell(column)):
                cells[column].append(cell)
        if not (empty := [column for column in empty if len(cells[column]) < _ENOUGH_CELLS]):
            break
    return cells


def warn_of_labels(titles: dict[int, str], source: Source) -> None:
    for column, title in titles.items():
        if LABELS_TITLE.fullmatch(title):
            source.warn(
                "possible_labels",
                f"Column {column + 1}, {quoted(title)}, was read as numbers like the others. If it "
                f"holds true labels, give labels_variable={title}.",
            )


def _has_role(header: Row | None, rows: list[Row], column: int) -> bool:
    """Return whether a first column can be told as any other is.

    One with no title names the rows.
    """
    if header is None or not header.cell(column):
        return header is None and is_text(rows, column)
    is_titled = INDEX_TITLE.fullmatch(header.cell(column))
    return bool(is_titled or is_text(rows, column) or is_long_run(rows, column))


def _has_index(header: Row | None, rows: list[Row], column: int, options: UploadOptions) -> bool:
    if options.index is not None:
        return options.index
    if is_text(rows, column) or (header and INDEX_TITLE.fullmatch(header.cell(column))):
        return True
    pandas_without_index = header is not None and header.cells[:2] == ["0", "1"]
    if len(rows) >= 3 and not pandas_without_index and looks_like_index(rows, column):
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
    detail = f"The table has no column {quoted(name)}. Its columns are from 1 to {width}."
    raise Problem(422, "unknown_variable", detail)
