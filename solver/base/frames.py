"""pandas' frames: their names, their column of true labels, and features matched by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solver.base.errors import InputError
from solver.base.linalg import Array


def is_frame(X: Any) -> bool:
    return hasattr(X, "columns") and hasattr(X, "iloc")


def is_annotated(X: Any) -> bool:
    """An AnnData."""
    return all(hasattr(X, part) for part in ("X", "obs", "var"))


def is_views(X: Any) -> bool:
    """One of SciPy's sparse formats is a dict too."""
    return isinstance(X, Mapping) and not hasattr(X, "tocsr")


def names_on(X: Any, axis: int) -> list[str] | None:
    """None for the 0, 1, 2 that pandas makes up."""
    if not (is_frame(X) or is_annotated(X)):
        return None
    names = [str(name) for name in (X.axes if is_frame(X) else (X.obs.index, X.var.index))[axis]]
    return None if names == [*map(str, range(len(names)))] else names


def split_column(X: Any, column: Any, option: str) -> tuple[Any, Any]:
    """The frame without that column, and the column. An annotation is no feature, and stays."""
    if is_annotated(X):
        return X, split_column(X.obs, column, option)[1]
    if not is_frame(X) or [*X.columns].count(column) != 1:
        raise InputError(f"{option} must name one column of a DataFrame, not {column!r}.")
    return X.drop(columns=[column]), X[column]


def split_labels(X: Any, column: Any) -> tuple[Any, Array]:
    """The frame without that column, and a whole number for each value, or -1 for none."""
    X, labels = split_column(X, column, "labels_variable")
    codes = labels.mask(labels.astype(str).str.strip() == "").factorize()[0]
    if (codes < 0).all():
        raise InputError("Every true label is missing.")
    return X, np.asarray(codes)


def match_features(fitted: list[str] | None, given: list[str] | None) -> list[int] | None:
    """Where each fitted feature is among the given ones. None if they go by position."""
    if not fitted or not given or fitted == given:
        return None
    if sorted(fitted) == sorted(given):  # Names may repeat, as those of genes do.
        return np.argsort(given, kind="stable")[
            np.argsort(np.argsort(fitted, kind="stable"))
        ].tolist()
    places = {name: place for place, name in enumerate(given)}
    if (
        len(places) < len(given)
        or len(set(fitted)) < len(fitted)
        or places.keys().isdisjoint(fitted)
    ):
        return None
    absent = [name for name in fitted if name not in places]
    if not absent:
        return [places[name] for name in fitted]
    if len(given) == len(fitted) and all(places.get(x, i) == i for i, x in enumerate(fitted)):
        return None  # Some were only renamed.
    raise InputError(
        f"The new samples lack {len(absent)} of the fitted features, such as {absent[0][:60]!r}."
    )
