"""The one value that every way in makes: a file, an array, a DataFrame or an AnnData."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from solver.algebra.linalg import Array
from solver.dataset.pixels import find_pixels
from solver.dataset.reading import Reading
from solver.dataset.truth import TrueLabels
from solver.machine.threads import cached
from solver.streams.matrices import MatrixSource
from solver.streams.named import ArrayStream, JsonStream, MatrixStream, Stream
from solver.streams.npy import read_header
from solver.streams.records import all_records, entries_between, one_record, records_stream
from solver.table.metadata import Metadata
from solver.table.standing import bodies_of

# A job may have labels of its own under these names, which then replace its dataset's.
LABEL_STREAMS = ("true_labels", "label_names", "known_labels")


@dataclass(frozen=True)
class Dataset:
    """A matrix, what is known of its samples and features, and how it was read.

    The fields are all that a job's admission usually needs. The rest is in `streams`, and is read
    when it is first used. `shape` is that of the array as it was given, and `sample_axes` are its
    axes that count the samples. `n_stored` is None unless the matrix is sparse.

    The streams `texts`, `photos` and `cells` keep the samples as they were sent, where the matrix
    does not. `cells` has the titles of a table's other columns, and then a record for each row.
    `frames` has large pictures of one size whole, where the matrix has only their thumbnails.
    """

    shape: list[int]
    sample_axes: list[int]
    streams: Mapping[str, Stream] = field(repr=False)
    n_missing: int = 0
    n_stored: int | None = None
    format: str = "npy"
    variable: str | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def sample_shape(self) -> list[int]:
        return [self.shape[axis] for axis in self.sample_axes]

    @property
    def grid(self) -> list[int] | None:
        """The height and width of a scene whose pixels are the samples."""
        return self.sample_shape if len(self.sample_axes) == 2 else None

    @property
    def n_samples(self) -> int:
        return math.prod(self.sample_shape)

    @property
    def n_features(self) -> int:
        return math.prod(self.shape) // self.n_samples

    @property
    def feature_shape(self) -> list[int]:
        """The shape of one sample."""
        return [length for axis, length in enumerate(self.shape) if axis not in self.sample_axes]

    @property
    def has_texts(self) -> bool:
        """Whether the samples are texts. The matrix then counts their words."""
        return "texts" in self.streams

    @cached
    def texts(self) -> list[str]:
        return all_records(self.streams["texts"])

    @property
    def bodies(self) -> Sequence[str]:
        """The texts as they count, which is without their standing paragraphs."""
        return bodies_of(self.texts, self.reading.standing)

    def with_standing(self, paragraphs: Sequence[str]) -> Self:
        reading = replace(self.reading, standing=paragraphs, variable=None)
        return self.with_streams({"reading": JsonStream(reading.stored())})

    def text_of(self, sample: int) -> str:
        return one_record(self.streams["texts"], sample)

    def cells_of(self, sample: int) -> dict[str, str | None]:
        """Return a table's cells that are no numbers of the matrix, by their columns' titles."""
        if (stream := self.streams.get("cells")) is None:
            return {}
        return dict(zip(one_record(stream, 0), one_record(stream, sample + 1), strict=True))

    def photo_of(self, sample: int) -> Array:
        shape = read_header((stream := self.streams["photos"]).open())[0][1:]
        content = entries_between(stream, sample * (size := math.prod(shape)), (sample + 1) * size)
        return np.frombuffer(content, np.uint8).reshape(shape)

    def pixels(self, some: Array, image_shape: str | None) -> Array | None:
        """Return the feature at each place of a picture, or None if `some` samples are none."""
        if self.reading.channels and image_shape is None:
            return None
        by_column = self.format.startswith(("mat", "octave"))
        return find_pixels(self.feature_shape, some, image_shape, by_column=by_column)

    @property
    def matrix(self) -> MatrixSource:
        return self.streams["matrix"].matrix(self.sample_axes)

    @cached
    def names(self) -> list[str] | None:
        return self._json("names")

    @cached
    def feature_names(self) -> list[str] | None:
        return self._json("feature_names")

    @cached
    def reading(self) -> Reading:
        return Reading.from_stored({"variable": self.variable} | (self._json("reading") or {}))

    @cached
    def true_labels(self) -> TrueLabels | None:
        stream = self.streams.get("true_labels")
        return TrueLabels(stream.array(), self._json("label_names")) if stream else None

    @cached
    def known_labels(self) -> dict[int, str]:
        return dict(self._json("known_labels") or ())

    def metadata(self, batch: object = None) -> Metadata:
        """Describe the features. The annotations are loaded only if `batch` may name one."""
        axes = [length for length in self.sample_shape if length > 1]
        return Metadata(
            axes if len(axes) > 1 else None,
            self.feature_names,
            self.reading.columns,
            self.reading.views,
            (isinstance(batch, str) and self._json("annotations")) or {},
            self.reading.pairs,
        )

    def description(self) -> dict[str, Any]:
        """Return the fields, without the streams."""
        return {x.name: getattr(self, x.name) for x in fields(self) if x.name != "streams"}

    @classmethod
    def described_by(cls, row: Any, streams: Mapping[str, Stream]) -> Self:
        """Make a dataset of the streams, and of any object that has the other fields."""
        given = {x.name: getattr(row, x.name) for x in fields(cls) if x.name != "streams"}
        return cls(streams=streams, **given)

    def at_full_size(self) -> Self:
        """Return it with any `frames` as its matrix, for a model that decomposes them."""
        if (frames := self.streams.get("frames")) is None:
            return self
        reading = JsonStream(replace(self.reading, has_photos=False, variable=None).stored())
        kept = {name: x for name, x in self.streams.items() if name not in ("frames", "photos")}
        streams = kept | {"matrix": frames, "reading": reading}
        return replace(self, shape=[*read_header(frames.open())[0]], streams=streams)

    def with_streams(self, streams: Mapping[str, Stream]) -> Self:
        return replace(self, streams={**self.streams, **streams})

    def with_labels(self, streams: Mapping[str, Stream]) -> Self:
        """Replace the true or the known labels. True ones never keep the names of earlier ones."""
        stale = {"label_names"} if "true_labels" in streams else set()
        kept = {name: stream for name, stream in self.streams.items() if name not in stale}
        return replace(self, streams=kept | dict(streams))

    def with_matrix(self, matrix: MatrixSource) -> Self:
        return self.with_streams({"matrix": MatrixStream(matrix, self.shape, self.sample_axes)})

    def _json(self, name: str) -> Any:
        return self.streams[name].json() if name in self.streams else None


def metadata_streams(
    names: Sequence[str] | None,
    feature_names: Sequence[str] | None,
    annotations: Mapping[str, Sequence[str | None]],
    reading: Reading,
    texts: Sequence[str] | None = None,
    cells: Mapping[str, Sequence[str | None]] | None = None,
) -> dict[str, Stream]:
    records = {"texts": texts, "cells": cells and [[*cells], *zip(*cells.values(), strict=True)]}
    stored = replace(reading, variable=None).stored()  # The variable is a field of the dataset.
    parts = {"names": names, "feature_names": feature_names, "annotations": annotations}
    streams: dict[str, Stream] = {name: records_stream(x) for name, x in records.items() if x}
    return streams | {name: JsonStream(x) for name, x in (parts | {"reading": stored}).items() if x}


def label_streams(truth: TrueLabels | None, known: Mapping[int, str] | None) -> dict[str, Stream]:
    streams: dict[str, Stream] = (
        {} if known is None else {"known_labels": JsonStream([*known.items()])}
    )
    if truth:
        streams |= {"true_labels": ArrayStream(truth.codes), "label_names": JsonStream(truth.names)}
    return streams
