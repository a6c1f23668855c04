"""What `tables.py` starts. Its input is several Parquet files, one after another."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from app.readers.parts.part import naming, unlike
from app.readers.sandbox import as_answer, as_problem
from app.readers.upload import invalid_matrix
from app.runtime.apart import serve_request
from ladmap._text import quoted
from solver.algebra.linalg import PRODUCT_ENTRIES, Array
from solver.streams.ranged import ranged_file
from solver.table import text_of
from solver.table.arrow import floats_of, is_list_type, values_of


class _Parts:
    def __init__(self, request: dict[str, Any], source: IO[bytes]) -> None:
        self._source, self._memory_bytes = source, request["memory_bytes"]
        self.names, self._sizes = zip(*request["parts"], strict=True)

    @contextmanager
    def opened(self, number: int) -> Iterator[Any]:
        offset = sum(self._sizes[:number])

        def read(start: int, stop: int) -> bytes:
            return os.pread(self._source.fileno(), stop - start, offset + start)

        with naming(self.names[number]):
            try:
                file = ranged_file(read, self._sizes[number])
                yield pq.ParquetFile(file, pre_buffer=False, buffer_size=2**16)
            except Exception as error:  # A parser may raise anything at a damaged file.
                raise as_problem(error, self._memory_bytes) from None


def _survey(parts: _Parts) -> dict[str, Any]:
    """Count each part's rows, and the entries in a row. All must have the same columns."""
    counts, n_entries, joint = [], 0, None
    for number, name in enumerate(parts.names):
        with parts.opened(number) as file:
            counts.append(file.metadata.num_rows)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            n_entries += sum(x.column(i).num_values for x in groups for i in range(x.num_columns))
            schema = file.schema_arrow
        first = schema if joint is None else joint
        if other := sorted(set(schema.names) ^ set(first.names)):
            verb = "has" if other[0] in schema.names else "lacks"
            raise unlike(name, parts.names[0], f"it {verb} the column {quoted(other[0])}")
        try:
            joint = pa.unify_schemas([first, schema], promote_options="permissive")
        except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
            raise unlike(name, parts.names[0], f"{error!s:.200}") from None
    single = [x.name for x in joint or () if getattr(x.type, "value_type", x.type) == pa.float32()]
    return {"rows": counts, "width": n_entries // max(1, sum(counts)), "float32": single}


def _join(parts: _Parts, n_rows: int, target: IO[bytes]) -> dict[str, Any]:
    """Write the first `n_rows` as one file."""
    tables = []
    for number in range(len(parts.names)):
        with parts.opened(number) as file:
            tables.append(file.schema_arrow.empty_table())
            for batch in file.iter_batches(max(1, min(n_rows, 2**16)), use_threads=False):
                tables.append(pa.Table.from_batches([batch[:n_rows]]))
                if not (n_rows := n_rows - len(tables[-1])):
                    break
    pq.write_table(pa.concat_tables(tables, promote_options="permissive"), target)
    return {}


def _numbers(
    parts: _Parts, request: dict[str, Any], folder: Path, target: IO[bytes]
) -> dict[str, Any]:
    """Write the rows of the `columns`. Each column of `labels` gets a file of codes."""
    columns, width, counts = request["columns"], request["width"], []
    labels: dict[str, dict[str, int]] = {name: {} for name in request["labels"]}
    for place in range(len(labels)):
        (folder / str(place)).touch()
    for number in range(len(parts.names)):
        with parts.opened(number) as file:
            counts.append(0)
            size = max(1, PRODUCT_ENTRIES // width)
            for batch in file.iter_batches(size, columns=[*columns, *labels], use_threads=False):
                block = np.column_stack([_entries(name, batch[name]) for name in columns])
                if block.shape[1] != width:
                    raise invalid_matrix(f"Its samples have {block.shape[1]} entries, not {width}.")
                target.write(block.astype(request["dtype"]).tobytes())
                counts[-1] += len(block)
                for place, (name, codes) in enumerate(labels.items()):
                    with (folder / str(place)).open("ab") as coded:
                        coded.write(_coded(batch[name], codes).tobytes())
    return {"rows": counts, "labels": [list(codes) for codes in labels.values()]}


def _entries(name: str, column: Any) -> Array:
    """A list that is null stands for missing entries."""
    if not is_list_type(column.type):
        return floats_of(column)
    lengths = column.drop_null().value_lengths().unique().to_pylist()
    if len(lengths) != 1:
        raise invalid_matrix(f"The lists in the column {quoted(name)} differ in length.")
    entries = np.full((len(column), lengths[0]), math.nan)
    is_there = column.is_valid().to_numpy(zero_copy_only=False)
    entries[is_there] = floats_of(column.flatten()).reshape(-1, lengths[0])
    return entries


def _coded(column: Any, codes: dict[str, int]) -> Array:
    """Return each cell's code, and give one to any text that has none yet."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    encoded = column.dictionary_encode(null_encoding="encode")
    texts = (text_of(each) or "" for each in values_of(encoded.dictionary))
    own = np.array([codes.setdefault(text, len(codes)) for text in texts], np.int32)
    return own[encoded.indices.to_numpy()]


def _answer(
    request: dict[str, Any], folder: Path, source: IO[bytes], target: IO[bytes]
) -> dict[str, Any]:
    parts = _Parts(request, source)
    tasks = {
        "survey": partial(_survey, parts),
        "join": partial(_join, parts, request.get("n_rows", 0), target),
        "numbers": partial(_numbers, parts, request, folder, target),
    }
    return as_answer(tasks[request["task"]], target, request["memory_bytes"])


def main() -> None:
    serve_request(_answer)
