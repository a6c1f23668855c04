"""Single samples as what they are, and the map on which they all lie."""

from typing import Literal

import numpy as np

from app.views.previews import Preview, listed
from ladmap._schema.document import Document
from solver.algebra.linalg import Array
from solver.dataset import Dataset
from solver.table import is_number

# A sparse row shows so many features. A sample with no more, or with names for them, is no curve.
_MOST_FEATURES = 12
_MOST_CELLS, _LONGEST_CELL, _LONGEST_TEXT = 36, 200, 2000
_MAP_SAMPLES, _MAP_SIDE = 100_000, 10_000


class Cell(Document):
    feature: str
    value: float | None
    text: str | None = None
    """What a cell that is no number held."""

    used: bool = True


class SamplePicture(Document):
    sample: int
    kind: Literal["picture", "curve", "row"]
    image: list[int] | None
    """The height, width and channels of a picture."""
    values: list[float | None]
    """The pixels, row by row, or the points of the curve. Null is missing."""
    cells: list[Cell]
    """A row's first features or, if most are 0, its largest. A table's are its own columns."""

    text: str | None = None
    """If the samples are texts, up to 2,000 characters of this one. Its `kind` is row."""


class NamedPicture(SamplePicture):
    name: str | None


class NamedPictures(Document):
    items: list[NamedPicture]


class MapPicture(Document):
    """Of at most 100,000 samples. Near points are alike, and long distances mean little."""

    samples: list[int] | None
    """Null if they are all there."""
    x: list[int]
    y: list[int]


def named(dataset: Dataset, sample: int, preview: Preview) -> NamedPicture:
    """Show one of many. A photo is half as wide, and a text is whole."""
    name = dataset.names[sample] if dataset.names else None
    picture = NamedPicture(**dict(show(dataset, sample, preview, photo_step=2)), name=name)
    picture.text = dataset.text_of(sample) if dataset.has_texts else None
    return picture


def show(dataset: Dataset, sample: int, preview: Preview, photo_step: int = 1) -> SamplePicture:
    blank = SamplePicture(sample=sample, kind="row", image=None, values=[], cells=[])
    if dataset.has_texts:
        text = shortened(dataset.text_of(sample), _LONGEST_TEXT)
        return blank.model_copy(update={"text": text, "cells": _as_sent(dataset, sample, None)})
    if "photos" in dataset.streams:
        photo = dataset.photo_of(sample)[::photo_step, ::photo_step]
        drawn = {"image": list(photo.shape), "values": photo.ravel().astype(float).tolist()}
        return blank.model_copy(update={"kind": "picture"} | drawn)
    values, titles = dataset.matrix.some(sample, 1)[0], dataset.feature_names
    if preview.pixels is not None:
        drawn = {"image": list(preview.pixels.shape), "values": preview(values)}
        return blank.model_copy(update={"kind": "picture"} | drawn)
    if is_table_row(dataset):
        return blank.model_copy(update={"cells": _as_sent(dataset, sample, values)})
    is_sparse = len(values) > _MOST_FEATURES and np.count_nonzero(values) < len(values) / 3
    if not is_sparse and _may_be_curves(dataset):
        return blank.model_copy(update={"kind": "curve", "values": preview(values)})
    shown = np.arange(len(values))
    if is_sparse:
        shown = np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)]
    cells = [
        Cell(feature=titles[i] if titles else f"#{i}", value=value)
        for i, value in zip(
            shown,
            listed(values[shown[: _MOST_FEATURES if is_sparse else _MOST_CELLS]]),
            strict=False,
        )
    ]
    return blank.model_copy(update={"cells": cells})


def are_curves(dataset: Dataset, treat_as: str) -> bool:
    """Return whether the order of the features means something, unless they are pixels."""
    is_plain = dataset.n_stored is None and treat_as == "points" and not dataset.reading.views
    return is_plain and not is_table_row(dataset) and _may_be_curves(dataset)


def _may_be_curves(dataset: Dataset) -> bool:
    titles = dataset.feature_names
    are_named = titles and not dataset.reading.channels and not all(map(is_number, titles[:3]))
    return dataset.n_features > (_MOST_CELLS if are_named else _MOST_FEATURES)


def is_table_row(dataset: Dataset) -> bool:
    """Return whether a sample is best shown by its table's own columns."""
    columns = dataset.metadata().columns
    is_narrow = sum(each.used for each in columns) <= _MOST_CELLS
    return bool(columns) and (is_narrow or any(x.used and x.role == "category" for x in columns))


def _as_sent(dataset: Dataset, sample: int, values: Array | None) -> list[Cell]:
    """Return a row's cells in the table's order. Of a long row, those that are used come first."""
    metadata, texts = dataset.metadata(), dataset.cells_of(sample)
    places = {column.name: features for column, features in metadata.used_columns()}
    cells = []
    for column in metadata.columns:
        own = values[places[column.name]] if values is not None and column.used else None
        if own is not None and column.role == "number":
            value = float(own[0]) if np.isfinite(own[0]) else None
            cells.append(Cell(feature=column.name, value=value, used=True))
        elif column.name in texts:
            text = shortened(texts[column.name] or "", _LONGEST_CELL)
            cells.append(Cell(feature=column.name, value=None, text=text, used=column.used))
        elif own is not None:  # A vector, or a category of a dataset that was stored without cells.
            category = column.categories[own.argmax()] if column.categories and own.any() else ""
            text = category if column.categories else f"{column.width} numbers"
            cells.append(Cell(feature=column.name, value=None, text=text, used=True))
    if len(cells) > _MOST_CELLS:
        cells.sort(key=lambda cell: not cell.used)
    return cells[:_MOST_CELLS]


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def as_map(points: Array) -> MapPicture:
    samples = None
    if len(points) > _MAP_SAMPLES:
        samples = np.sort(np.random.default_rng(0).choice(len(points), _MAP_SAMPLES, replace=False))
    x, y = np.rint(_MAP_SIDE * (points if samples is None else points[samples])).astype(int).T
    return MapPicture(
        samples=None if samples is None else samples.tolist(), x=x.tolist(), y=y.tolist()
    )
