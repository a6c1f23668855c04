"""What reading a file gives, and how it refuses one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from app.errors import Problem
from app.readers.text.rows import Dialect
from ladmap._text import size_text, storable
from solver.dataset import Dataset, Reading, TrueLabels
from solver.notices import Notice
from solver.streams.named import Stream

_MOST_COLUMNS = 1000
# Columns can be added to these.
TABLE_FORMATS = ("text", "jsonl", "xlsx", "parquet", "h5ad")
# The reading process may leave these streams of the dataset in its folder, beside the matrix.
PICTURE_STREAMS = ("photos", "frames")


class SparseCounts(NamedTuple):
    shape: list[int]
    n_stored: int
    n_missing: int


@dataclass
class FileMetadata:
    """All that a reader learns besides the numbers.

    A parser sets `sample_axes` if its format says which axes count the samples, and `is_transposed`
    if it has made the file's columns into rows for that reason. The `axis_names` become `names`
    and `feature_names` once the axes are settled. `columns` lists a table's columns for the
    document. `rows`, `header_row` and `dialect` say where its samples are, for annotating it.
    """

    format: str = "npy"
    reading: Reading = field(default_factory=Reading)
    notices: list[Notice] = field(default_factory=list)
    sample_axes: list[int] | None = None
    is_transposed: bool = False
    sparse: SparseCounts | None = None
    axis_names: dict[int, list[str]] = field(default_factory=dict)
    names: list[str] | None = None
    feature_names: list[str] | None = None
    labels: TrueLabels | None = None
    known: list[str | None] | None = None
    columns: list[dict[str, Any]] | None = None
    annotations: dict[str, list[str | None]] = field(default_factory=dict)
    texts: list[str] | None = None
    cells: dict[str, list[str | None]] = field(default_factory=dict)
    rows: Sequence[int] | None = None
    header_row: int | None = None
    dialect: Dialect | None = None

    def as_json(self) -> dict[str, Any]:
        """Return what the reading process sends back, without what only that process needs."""
        labels = self.labels
        return vars(self) | {
            "reading": self.reading.stored(),
            "notices": [(code, storable(text)) for code, text in self.notices],
            "axis_names": {},
            "labels": labels and [labels.codes.tolist(), labels.names],
            "rows": None,
            "dialect": None,
        }

    @classmethod
    def from_json(cls, parts: dict[str, Any]) -> Self:
        labels, sparse = parts["labels"], parts["sparse"]
        decoded: dict[str, Any] = {
            "reading": Reading.from_stored(parts["reading"]),
            "notices": [Notice(*each) for each in parts["notices"]],
            "labels": labels and TrueLabels(np.array(labels[0], np.int64), labels[1]),
            "sparse": sparse and SparseCounts(*sparse),
        }
        return cls(**parts | decoded)

    @property
    def known_labels(self) -> dict[int, str] | None:
        if self.known is None:
            return None
        return {sample: name for sample, name in enumerate(self.known) if name is not None}


@dataclass(frozen=True)
class Upload:
    """A dataset that was read from a file. Its `identity` is equal if both were read alike.

    `notices` are the reader's warnings with their codes. The dataset keeps only their texts.
    """

    dataset: Dataset
    name: str
    sha256: str
    columns: list[dict[str, Any]] | None
    identity: list[Any]
    notices: list[Notice]
    original: Mapping[str, Stream] = field(default_factory=dict)

    @property
    def streams(self) -> dict[str, Stream]:
        """All that is stored. A table's `original` file is kept to be given back annotated."""
        return {**self.dataset.streams, **self.original}

    def description(self) -> dict[str, Any]:
        """Return the fields of its `DatasetDocument`, but those that storing it gives."""
        dataset = self.dataset
        return dataset.description() | {
            "name": self.name,
            "sha256": self.sha256,
            "n_samples": dataset.n_samples,
            "n_features": dataset.n_features,
            "views": [view.model_dump() for view in dataset.reading.views] or None,
            "columns": _listed(self.columns),
        }


def _listed(columns: list[dict[str, Any]] | None) -> list[dict[str, Any]] | None:
    """Every job's document repeats these, so a very wide table leaves out its used numbers."""
    if columns and len(columns) > _MOST_COLUMNS:
        return [x for x in columns if not (x["used"] and x["role"] == "number")][:_MOST_COLUMNS]
    return columns


def unreadable(detail: str) -> Problem:
    return Problem(422, "unreadable_file", detail)


def invalid_matrix(detail: str) -> Problem:
    return Problem(422, "invalid_matrix", detail)


def invalid_labels(detail: str) -> Problem:
    return Problem(422, "invalid_labels", detail)


def shape_text(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape)) or "scalar"


def check_decoded_size(shape: tuple[int, ...], limit: int, stored: int | None = None) -> None:
    """A sparse matrix takes 12 bytes for each stored entry, and 8 for each row and column."""
    if (size := 8 * math.prod(shape) if stored is None else 12 * stored + 8 * sum(shape)) > limit:
        kind = "array" if stored is None else f"matrix with {stored} stored entries"
        raise Problem(
            413,
            "decoded_too_large",
            f"A {shape_text(shape)} {kind} takes {size_text(size)} as float64, and the limit is "
            f"{size_text(limit)} (LADMAP_MAX_DECODED_BYTES).",
        )


def needs_more_memory(memory_bytes: int) -> Problem:
    return Problem(
        413,
        "decoded_too_large",
        f"Reading the file needs over {size_text(memory_bytes)} of memory "
        "(LADMAP_READER_MEMORY_BYTES). It is corrupt, or else too large: a .npy is streamed.",
    )


def helper_killed(signal: object) -> Problem:
    return Problem(
        503,
        "reader_killed",
        f"The process that read the file was killed ({signal}), most likely because the machine "
        "ran short of memory. Nothing is known against the file. Try again, or send it as .npy.",
        headers={"Retry-After": "10"},
    )
