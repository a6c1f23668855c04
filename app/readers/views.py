"""Several variables of a file as views of the same samples."""

import json
import re
from collections.abc import Collection
from contextlib import suppress
from typing import TYPE_CHECKING

from app.readers.labels import is_vector
from app.readers.npy import check_dtype
from app.readers.source import Source
from solver.algebra.sparse import Matrix
from solver.table import check_views, side_by_side

if TYPE_CHECKING:
    from app.readers.variables import Variable


def listed_in(asked: str | None, names: Collection[str], source: Source) -> list[str]:
    """The views that the option `variable` names, or else those that a job was fitted on."""
    if asked is None:
        fitted = [view.name for view in source.fitted.views]
        return fitted if {*fitted} <= {*names} else []
    if asked in names:
        return []
    if asked.startswith("["):
        with suppress(ValueError, RecursionError, TypeError):
            return [*map(str, json.loads(asked))]
    if "," in asked:
        return list(dict.fromkeys(name.strip() for name in asked.split(",")))
    return [name for name in names if cell_of(name) == asked]


def cell_of(name: str) -> str | None:
    """X, for MATLAB's X{2}."""
    return match[1] if (match := re.fullmatch(r"(.*)\{\d+\}", name)) else None


def as_one(views: list["Variable"], others: list["Variable"], source: Source) -> "Variable":
    """The views side by side, with a sample a row."""
    axis = int(source.samples_are_columns)
    heights, widths = ({each.shape[i] for each in views if len(each.shape) == 2} for i in (0, 1))
    lengths = {each.size for each in others if is_vector(each.shape)}
    is_told = {"samples", "sample_axes"} & source.options.model_fields_set
    if not is_told and len(heights) > len(widths) == 1 and (widths & lengths or source.like):
        source.warn(
            "transposed", "Took each column of a view as a sample, as only their numbers agree."
        )
        axis = 1
    found = check_views({each.name: each.shape for each in views}, axis)
    source.record(views=found if len(found) > 1 else ())
    source.found.sample_axes, source.found.is_transposed = [0], True
    source.found.axis_names = {0: source.found.axis_names.get(axis, [])}

    def load() -> Matrix:
        parts = [each.load() for each in views]
        for part in parts:
            check_dtype(part.dtype)
        return side_by_side([part.T if axis else part for part in parts])

    is_sparse = any(each.stored is not None for each in views)
    return type(views[0])(
        cell_of(views[0].name) or ",".join(each.name for each in views),
        (views[0].shape[axis], sum(view.n_features for view in found)),
        True,
        load,
        sum(x.size if x.stored is None else x.stored for x in views) if is_sparse else None,
    )
