"""What a user has in Python, as a matrix and what is known about it."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from solver.base.about import About
from solver.base.errors import InputError
from solver.base.frames import is_annotated, is_frame, is_views, match_features, names_on
from solver.base.sparse import Matrix
from solver.base.validation import as_matrix
from solver.table.assembly import assemble, distinct_titles, with_ids
from solver.table.fields import Field, Place, of_numbers, of_values
from solver.table.views import check_views, genes_among, side_by_side
from solver.table.wishes import Wishes


def take(X: Any, wishes: Wishes) -> tuple[Matrix, About, list[str]]:
    """And what was left out or guessed."""
    if is_frame(X) and (wishes or not holds_numbers(X)):
        return _of_frame(X, wishes)
    if wishes:
        raise InputError("use_columns, drop_columns and categories are for a DataFrame.")
    if is_views(X):
        parts = {str(name): take(view, wishes) for name, view in X.items()}
        views = check_views({name: part[0].shape for name, part in parts.items()})
        matrices, abouts, _ = zip(*parts.values(), strict=True)
        names = next((each.names for each in abouts if each.names), None)
        about = About(names=names, views=views) if len(views) > 1 else abouts[0]
        return as_matrix(side_by_side(matrices), holes=True), about, []
    about = About(names=names_on(X, 0), feature_names=names_on(X, 1))
    if not is_annotated(X):
        return as_matrix(X, holes=True), about, []
    matrix, titles = as_matrix(X.X, holes=True), about.feature_names
    about = replace(about, annotations={str(name): _values(X.obs[name]) for name in X.obs})
    if not (genes := genes_among([*map(str, X.var.get("feature_types", ()))])):
        return matrix, about, []
    about = replace(about, feature_names=titles and [titles[place] for place in genes[0]])
    return as_matrix(matrix[:, genes[0]], holes=True), about, [genes[1]]


def take_like(X: Any, fitted: About) -> Matrix:
    """New samples, with the features in the fitted order."""
    if is_views(X) and fitted.views:
        return _views_like({str(name): view for name, view in X.items()}, fitted)
    X, about, _ = take(X, Wishes.like_those(fitted.columns) if is_frame(X) else Wishes())
    order = match_features(fitted.feature_names, about.feature_names)
    return as_matrix(X[:, order], holes=True) if order else X


def holds_numbers(frame: Any) -> bool:
    """Those of a frame that holds nothing else are its matrix, as they are."""
    if all(kind.kind in "biuf" for kind in frame.dtypes):
        return True
    with suppress(TypeError, ValueError):
        return (
            np.asarray(frame).dtype.kind not in "mM"
            and frame.to_numpy(float, na_value=np.nan) is not None
        )
    return False


def _views_like(given: dict[str, Any], fitted: About) -> Matrix:
    """A view that is left out is missing."""
    parts = {name: take(view, Wishes())[0] for name, view in given.items()}
    if wrong := {*check_views({x: parts[x].shape for x in parts})} - {*fitted.views}:
        listed = ", ".join(f"{x.name[:60]!r} with {x.n_features} features" for x in fitted.views)
        raise InputError(f"The view {wrong.pop().name[:60]!r} is none of those fitted: {listed}.")
    n = next(iter(parts.values())).shape[0]
    whole = [parts.get(x.name, np.broadcast_to(np.nan, (n, x.n_features))) for x in fitted.views]
    return as_matrix(side_by_side(whole), holes=True)


def _of_frame(frame: Any, wishes: Wishes) -> tuple[Matrix, About, list[str]]:
    titles = distinct_titles(map(str, frame.columns))
    wishes = wishes.among(titles)
    fields = [_field(Place(x, i + 1), frame.iloc[:, i], wishes) for i, x in enumerate(titles)]
    table = assemble(with_ids(fields, wishes), wishes)
    # An index of numbers is only what is left of an earlier frame's rows.
    is_named = frame.index.dtype.kind not in "iu" or not table.about.names
    about = replace(table.about, names=names_on(frame, 0)) if is_named else table.about
    about = about if about.names else table.about
    return as_matrix(table.matrix(len(frame)), holes=True), about, table.warnings


def _field(place: Place, column: Any, wishes: Wishes) -> Field:
    if column.dtype.name == "category" and not wishes.role_of(place.name):
        return of_values(place, _values(column), Wishes(categories={place.name}))
    if column.dtype.kind in "biuf":
        numbers = column.to_numpy(float, na_value=np.nan)
        return of_numbers(place.name, numbers, wishes, lambda: _values(column))
    return of_values(place, _values(column), wishes)


def _values(column: Any) -> list[Any]:
    return [None if gap else x for x, gap in zip(column.tolist(), column.isna(), strict=True)]
