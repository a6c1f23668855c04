"""A dataset from what a user has in Python: an array, a DataFrame, an AnnData or some views."""

import json
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ladmap._errors import InputError, LabelsError
from ladmap._frames import (
    AnyFrame,
    as_texts,
    distinct_titles,
    has_roles,
    is_anndata,
    is_frame,
    is_views,
    layer_of,
    real_names,
)
from ladmap._schema.options import Absent, Layout
from solver.algebra.sparse import Matrix, entries, is_sparse
from solver.algebra.validation import as_matrix, count_missing, is_tall_array
from solver.dataset.dataset import Dataset, label_streams, metadata_streams
from solver.dataset.known import first_known
from solver.dataset.reading import Reading
from solver.dataset.truth import labels_of
from solver.notices import Notice
from solver.streams.matrices import ArrayMatrix, HeldMatrix
from solver.table.assembly import MOST_VALUES, assemble, with_ids
from solver.table.fields import Field, Place, of_numbers, text_of
from solver.table.layouts import Lines, Widened
from solver.table.metadata import NO_METADATA, TEXT_COLUMN, Metadata
from solver.table.selection import ALL, ColumnSelection
from solver.table.standing import bodies_of, standing_in, standing_notices
from solver.table.views import check_views, genes_among, side_by_side
from solver.table.words import count_words


@dataclass(frozen=True)
class _Taken:
    """A matrix, and all that its container tells of it."""

    X: Matrix
    names: list[str] | None = None
    metadata: Metadata = NO_METADATA
    notices: list[Notice] = field(default_factory=list)
    reading: Reading = field(default_factory=Reading)
    texts: list[str] | None = None


def dataset_of(
    data: Any,
    selection: ColumnSelection | None = None,
    *,
    variable: str | None = None,
    grid: Sequence[int] | None = None,
    labels_variable: Hashable | None = None,
    known_variable: Hashable | None = None,
    known_labels: Any = None,
    are_pictures: bool = False,
    layout: Layout | None = None,
    absent: Absent | None = None,
) -> Dataset:
    """Check the data and describe it. The arguments are those of `ladmap.cluster`."""
    sides = None
    if are_pictures and isinstance(data, np.ndarray) and data.ndim > 2 and data.size:
        sides, data = data.shape[1:], data.reshape(len(data), -1)
    if known_variable is not None and known_labels is not None:
        raise LabelsError("Give known_labels or known_variable, and not both.")
    truth = _column(data, labels_variable, "labels_variable")
    known = _column(data, known_variable, "known_variable") or known_labels
    aside = {str(x) for x in (labels_variable, known_variable) if x is not None}
    selection = replace(
        ColumnSelection() if selection is None else selection, is_wide=layout == "wide"
    )
    if absent and layout != "long":
        raise InputError("absent is for layout=long.")
    if layout in ("long", "pairs"):
        lines = replace(_lines(data, layout, aside), absent=absent)
        wide = lines.widened(layout, selection.use, selection.drop)
        taken, truth = _of_lines(wide, layout), truth and wide.of_samples(truth)
        known = known if known_variable is None else wide.of_samples(known)
    else:
        taken = _take(data, selection, variable, aside)
    n = taken.X.shape[0]
    if grid is not None and not (min(grid, default=0) > 0 and math.prod(grid) == n):
        raise InputError(f"grid is {grid}, which does not hold the {n} samples.")
    labels = label_streams(
        None if truth is None else labels_of(np.array(truth, object)),
        None if known is None else first_known(known, n, taken.names),
    )
    return _as_dataset(taken, grid, sides).with_streams(labels)


def dataset_like(data: Any, fitted: Dataset) -> Dataset:
    """Check and describe new samples, in the way that the fitted ones were."""
    metadata, shape = fitted.metadata(), fitted.shape
    if is_views(data) and metadata.views:
        return _as_dataset(_Taken(_views_like(data, metadata)))
    selection, variable, asked = ColumnSelection(), None, fitted.reading.options
    is_wide = not is_frame(data) or {*map(str, data.columns)} & {*(fitted.feature_names or ())}
    if (layout := asked.get("layout")) in ("long", "pairs") and not is_wide:
        aside = {asked.get("labels_variable"), asked.get("known_variable")}
        lines = replace(
            _lines(data, layout, aside),
            fitted_features=fitted.feature_names,
            absent=fitted.reading.absent,
            pairs=fitted.reading.pairs,
            channels=fitted.reading.channels,
        )
        wide = lines.widened(layout, asked.get("use_columns"), asked.get("drop_columns"))
        return _as_dataset(_of_lines(wide, layout))
    if is_frame(data):
        selection = selection.for_new_samples(
            metadata.columns, fitted.feature_names, fitted.n_features
        )
    elif is_anndata(data):
        variable = layer_of(data, None, fitted.variable if fitted.format == "h5ad" else None).path
    elif isinstance(data, np.ndarray) and data.ndim > len(shape) == 2 and data.size:
        is_stack = math.prod(data.shape[1:]) == fitted.n_features
        data = data.reshape(len(data), -1) if is_stack else data
    elif isinstance(data, np.ndarray) and data.ndim == len(shape) > 2:  # Pictures, or a scene.
        axes = fitted.sample_axes
        data = np.moveaxis(data, axes, range(len(axes)))
        data = data.reshape(math.prod(data.shape[: len(axes)]), math.prod(data.shape[len(axes) :]))
    return _as_dataset(_take(data, selection, variable))


def _column(data: Any, title: Hashable | None, option: str) -> list[Any] | None:
    if title is None:
        return None
    if not (is_frame(data) or is_anndata(data)):
        raise InputError(f"{option} must name one column of a DataFrame, not {title!r}.")
    frame = AnyFrame(data if is_frame(data) else data.obs)
    return frame.values(frame.place_of(title, option))


def _as_dataset(
    taken: _Taken, grid: Sequence[int] | None = None, sides: Sequence[int] | None = None
) -> Dataset:
    X, metadata = taken.X, taken.metadata
    values = X if is_tall_array(X) else entries(X).reshape(-1, 1)
    reading = replace(taken.reading, views=metadata.views)
    if metadata.columns:
        is_plain = all(column.used and column.role == "number" for column in metadata.columns)
        columns = () if is_plain else metadata.columns
        reading = replace(reading, columns=columns, options={"categories": ALL})
    sample_shape = [*map(int, grid or X.shape[:1])]
    return Dataset(
        shape=[*sample_shape, *map(int, sides or X.shape[1:])],
        sample_axes=[*range(len(sample_shape))],
        streams=metadata_streams(
            taken.names, metadata.feature_names, metadata.annotations, reading, taken.texts
        ),
        n_missing=count_missing(values, allow_nan=True),
        n_stored=int(X.nnz) if is_sparse(X) else None,
        format="h5ad" if reading.variable else "npy",
        variable=reading.variable,
        warnings=[each.text for each in taken.notices],
    ).with_matrix(ArrayMatrix.of(X) if is_tall_array(X) else HeldMatrix(X))


def _take(
    data: Any, selection: ColumnSelection, variable: str | None = None, aside: Any = ()
) -> _Taken:
    if variable is not None and not is_anndata(data):
        raise InputError("variable names a layer of an AnnData, and X is not one.")
    if is_frame(data):
        return _of_frame(AnyFrame(data), selection, aside)
    if selection:
        raise InputError(
            "use_columns, drop_columns, categories and text_column are for a DataFrame."
        )
    if (texts := as_texts(data)) is not None:
        return _of_texts(texts, real_names(data.index) if hasattr(data, "iloc") else None)
    if is_anndata(data):
        return _of_anndata(data, variable)
    if not is_views(data):
        return _Taken(data if is_tall_array(data) else as_matrix(data, allow_nan=True))
    parts = {str(name): _take(view, selection) for name, view in data.items()}
    if any(part.texts for part in parts.values()):
        raise InputError("Texts cannot be one of several views. Give their embeddings instead.")
    views = check_views({name: part.X.shape for name, part in parts.items()})
    if len(views) == 1:
        return parts[views[0].name]
    names = next((part.names for part in parts.values() if part.names), None)
    X = as_matrix(side_by_side([part.X for part in parts.values()]), allow_nan=True)
    return _Taken(X, names, Metadata(views=views))


def _lines(data: Any, layout: Layout, aside: Any) -> Lines:
    if not is_frame(data):
        raise InputError(f"layout={layout} is for a DataFrame.")
    titles = distinct_titles((frame := AnyFrame(data)).titles)
    return Lines({x: frame.values(place) for place, x in enumerate(titles) if x not in aside})


def _of_lines(wide: Widened, layout: Layout) -> _Taken:
    options = {"layout": layout, "use_columns": json.dumps(wide.titles)}
    metadata, X = Metadata(feature_names=wide.feature_names), as_matrix(wide.X, allow_nan=True)
    reading = Reading(options=options, absent=wide.absent, pairs=wide.pairs, channels=wide.channels)
    return _Taken(X, wide.names, metadata, wide.notices, reading)


def _of_texts(
    texts: list[str], names: list[str] | None, metadata: Metadata | None = None
) -> _Taken:
    standing = standing_in(texts)
    X, words = count_words(bodies_of(texts, standing))
    metadata = metadata or Metadata(columns=[TEXT_COLUMN])
    metadata = replace(metadata, feature_names=words)
    return _Taken(X, names, metadata, standing_notices(standing), Reading(standing=standing), texts)


def _of_anndata(data: Any, variable: str | None) -> _Taken:
    layer, obs = layer_of(data, variable), AnyFrame(data.obs)
    X, titles, notices = as_matrix(layer.matrix, allow_nan=True), None, []
    if layer.var is not None:
        titles = real_names(layer.var.index)
        if genes := genes_among([*map(str, layer.var.get("feature_types", ()))]):
            titles, notices = titles and [titles[place] for place in genes[0]], [genes[1]]
            X = as_matrix(X[:, genes[0]], allow_nan=True)
    texts = ((title, [*map(text_of, obs.values(i))]) for i, title in enumerate(obs.titles))
    annotations = {title: own for title, own in texts if len(set(own)) <= MOST_VALUES}
    metadata = Metadata(feature_names=titles, annotations=annotations)
    return _Taken(X, obs.row_names, metadata, notices, Reading(layer.path.replace("/", ".")))


def _of_frame(frame: AnyFrame, selection: ColumnSelection, aside: Any) -> _Taken:
    places = [place for place, title in enumerate(frame.titles) if title not in aside]
    given = [frame.titles[place] for place in places]
    numbers = frame.numbers(places)
    X = None if numbers is None else as_matrix(numbers, allow_nan=True)
    if X is not None and not selection and not has_roles(given, frame.row_names):
        return _Taken(X, frame.row_names, Metadata(feature_names=real_names(given)))
    titles = distinct_titles(given)
    selection = selection.among(titles)

    def field(index: int) -> Field:
        title, place = titles[index], places[index]
        if X is not None:
            return of_numbers(title, X[:, index], selection, lambda: frame.values(place))
        from solver.table.arrow import of_arrow  # Arrow is slow to import.

        return of_arrow(Place(title, place + 1), frame.column(place), selection)

    table = assemble(with_ids([*map(field, range(len(titles)))], selection), selection)
    names = (frame.has_text_index and frame.row_names) or table.names or frame.row_names
    if table.texts is not None:
        taken = _of_texts(table.texts, names, table.metadata)
        return replace(taken, notices=table.notices + taken.notices)
    if X is None or table.metadata.feature_names != titles:
        X = as_matrix(table.matrix(len(frame)), allow_nan=True)
    return _Taken(X, names, table.metadata, table.notices)


def _views_like(given: Any, fitted: Metadata) -> Matrix:
    """A view that is left out counts as missing."""
    parts = {str(name): _take(view, ColumnSelection()).X for name, view in given.items()}
    if wrong := {*check_views({x: parts[x].shape for x in parts})} - {*fitted.views}:
        listed = ", ".join(f"{x.name[:60]!r} with {x.n_features} features" for x in fitted.views)
        raise InputError(f"The view {wrong.pop().name[:60]!r} is none of those fitted: {listed}.")
    n = next(iter(parts.values())).shape[0]
    whole = [parts.get(x.name, np.broadcast_to(np.nan, (n, x.n_features))) for x in fitted.views]
    return as_matrix(side_by_side(whole), allow_nan=True)
