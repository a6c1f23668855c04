"""GenePattern's GCT: genes in rows, and samples in columns."""

import array
import re
from itertools import islice

import numpy as np

from app.readers.labels import parse_labels
from app.readers.source import Source
from app.readers.text.cells import Converter
from app.readers.text.decimal import find_mark
from app.readers.text.dialect import find_dialect
from app.readers.text.layout import Layout
from app.readers.text.rows import Row, read_rows
from app.readers.upload import unreadable
from app.readers.variables import unknown_column
from solver.algebra.linalg import Array


def read_gct(source: Source) -> Array:
    text = source.text
    _, size_line = islice((line for line in text if line.strip(" \t,;\n")), 2)
    n_genes, n_samples, *extra = map(int, re.findall("[0-9]+", size_line))
    # Version 1.2 describes each gene in one column. Version 1.3 counts such columns, and rows.
    n_about_genes, n_about_samples = extra or (1, 0)
    source.check_size((n_genes, n_samples))
    dialect = find_dialect(text, "names")

    def below(count: int) -> "islice[Row]":
        return islice((row for row in read_rows(text, dialect) if row.cells), count, None)

    header, *metadata = islice(below(2), 1 + n_about_samples)
    width, columns = len(header.cells), [*range(1 + n_about_genes, len(header.cells))]
    mark = find_mark(below(3 + n_about_samples), columns, dialect.delimiter, source)
    converter = Converter(Layout(0, header, width, columns, []), mark, source)
    values, genes = array.array("d"), []
    for row in islice(below(3 + n_about_samples), n_genes + 1):
        values.extend(converter.numbers(row))
        genes.append(row.cell(0))
    if (len(genes), len(columns)) != (n_genes, n_samples):
        raise unreadable(
            f"The GCT file announces {n_genes} rows of {n_samples} samples, but has "
            f"{'more' if len(genes) > n_genes else len(genes)} rows of {len(columns)}."
        )
    if (asked := source.options.labels_variable) is not None:
        rows = {row.cell(0): row for row in metadata}
        if asked not in rows:
            raise unknown_column(asked, list(rows))
        source.found.labels = parse_labels([*map(rows[asked].cell, columns)])
    source.name_axis(0, map(header.cell, columns))
    source.name_axis(1, genes)
    source.found.is_transposed = True
    return np.reshape(values, (n_genes, n_samples)).T
