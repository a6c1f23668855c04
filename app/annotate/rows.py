"""A table whose file was not stored, such as a job's unusual samples, written from its cells."""

import csv
import io
from collections.abc import Iterator
from itertools import repeat
from typing import Any

from app.annotate.added import Added
from app.exports.results import Labelled, inert
from solver.dataset import Dataset
from solver.streams.records import each_record


def has_rows(dataset: Dataset) -> bool:
    is_wide = dataset.reading.options.get("layout") not in ("long", "pairs")
    return is_wide and dataset.sample_axes == [0] and bool(dataset.feature_names)


def rows_csv(dataset: Dataset, samples: Labelled) -> Iterator[bytes]:
    """Yield each sample's name, its cells and its cluster. A sparse matrix is left out."""
    added = Added(samples, range(dataset.n_samples), None, None)
    names = dataset.names or range(dataset.n_samples)
    for place, (name, cells, own) in enumerate(
        zip(names, _cells(dataset), added.by_row().values(), strict=True)
    ):
        if not place:
            yield "\ufeff".encode() + _line(["sample", *cells, *added.titles(cells)])
        yield _line([name, *cells.values(), *own])


def _cells(dataset: Dataset) -> Iterator[dict[str, Any]]:
    columns, streams = dataset.metadata().columns, dataset.streams
    order = [title for x in columns for title in (x.name, *x.feature_names[: x.used * x.width])]
    records = each_record(streams["cells"]) if "cells" in streams else repeat(())
    titles = next(records)
    for record, own in zip(records, _in_the_matrix(dataset), strict=False):
        cells = own | dict(zip(titles, record, strict=True))
        yield {title: cells[title] for title in order or cells if title in cells}


def _in_the_matrix(dataset: Dataset) -> Iterator[dict[str, Any]]:
    used = [column for column in dataset.metadata().columns if column.used]
    if dataset.has_texts:
        return ({used[0].name: text} for text in dataset.texts)
    if dataset.n_stored is not None:
        return repeat({}, dataset.n_samples)
    titles = dataset.feature_names or []
    coded = {x for column in used if column.categories for x in column.feature_names}
    coded = coded if "cells" in dataset.streams else set()
    rows = (row for block in dataset.matrix.dense_blocks() for row in block.tolist())
    return (
        {x: y if y == y else None for x, y in zip(titles, row, strict=True) if x not in coded}
        for row in rows
    )


def _line(cells: list[Any]) -> bytes:
    csv.writer(text := io.StringIO()).writerow(inert(x) if isinstance(x, str) else x for x in cells)
    return text.getvalue().encode()
