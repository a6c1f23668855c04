"""Choosing the matrix, and the labels, in a file that holds several things."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from app.errors import Problem
from app.readers.labels import is_vector, known_in
from app.readers.npy import check_shape
from app.readers.source import Source
from app.readers.upload import invalid_matrix, shape_text
from app.readers.views import as_one, cell_of, listed_in
from ladmap._errors import InputError
from ladmap._schema.options import UploadOptions
from ladmap._text import quoted, storable
from solver.algebra.sparse import Matrix, dense
from solver.dataset import labels_of
from solver.notices import Notice

# A matrix this many times larger than any other is plainly the data.
_PLAINLY_LARGER = 50
_MOST_LISTED = 30
_LABELS_NAME = re.compile(
    r"(.*[._])?([a-z]*labels?|class(es)?|target|gnd|gt|truth|cids|y)", re.IGNORECASE
)


@dataclass
class Variable:
    """`load` is called only after `shape` has been checked. A sparse one has `stored` entries.

    An alias is a second name for another one.
    """

    name: str
    shape: tuple[int, ...]
    numeric: bool
    load: Callable[[], Matrix]
    stored: int | None = None
    is_alias: bool = False

    def __post_init__(self) -> None:
        self.name, self.shape = storable(self.name), tuple(map(int, self.shape))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __str__(self) -> str:
        return quoted(self.name) + f" ({shape_text(self.shape)})" * bool(self.shape or self.numeric)


def pick(variables: list[Variable], source: Source) -> Matrix:
    options = source.options
    if source.labels_for is not None:
        chosen = one_of([each for each in variables if each.size == source.labels_for] or variables)
        source.check_size(chosen.shape)
        return chosen.load()
    if views := listed_in(options.variable, [each.name for each in variables], source):
        chosen = as_one([named(variables, name) for name in views], variables, source)
    elif options.variable is not None:
        chosen = named(variables, options.variable)
    elif cell := _only_cell(variables):
        chosen = _views_of_cell(cell, variables, source)
    else:
        chosen = _plain_choice(variables)
        if len(variables) > 1:
            source.warn("chosen", f"Took the variable {chosen} as the matrix.")
    is_told = source.found.reading.views or options.labels_variable or options.sample_axes
    if not is_told and len(chosen.shape) == 2:
        source.found.notices += _orientation_warnings(variables, chosen, options)
    if options.labels_variable is None:
        source.found.notices += _offers_of_labels(variables, chosen, options)
    return load(chosen, variables, source)


def load(chosen: Variable, variables: list[Variable], source: Source) -> Matrix:
    """The matrix, and true labels if one of the `variables` is asked for."""
    source.record(variable=chosen.name)
    check_shape(chosen.shape)
    source.check_size(chosen.shape, chosen.stored)
    if source.options.labels_variable is not None:
        labels = named(variables, source.options.labels_variable)
        source.check_size(labels.shape)
        source.found.labels = labels_of(dense(labels.load()))
    if source.options.known_variable is not None:
        known = named(variables, source.options.known_variable)
        source.check_size(known.shape)
        source.found.known = known_in(dense(known.load()))
    return chosen.load()


def one_of(matrices: list[Variable]) -> Variable:
    if len(matrices) == 1:
        return matrices[0]
    if not matrices:
        raise invalid_matrix("The file holds nothing readable.")
    advice = f" Choose one with the option variable, as in variable={matrices[0].name:.60}"
    raise choose_among("variable_required", "The file has several matrices:", matrices, advice)


def unknown_column(name: str, titles: list[str]) -> Problem:
    known = ", ".join(map(quoted, titles[:_MOST_LISTED])) or "none"
    detail = f"The table has no column {quoted(name)}. Its columns are {known}."
    return Problem(422, "unknown_variable", detail)


def choose_among(code: str, lead: str, variables: list[Variable], advice: str = "") -> Problem:
    listed = variables[:_MOST_LISTED]
    more = f" and {len(variables) - len(listed)} more" if len(variables) > len(listed) else ""
    return Problem(
        422,
        code,
        f"{lead} {', '.join(map(str, listed)) or 'nothing readable'}{more}.{advice}",
        candidates=[{"name": each.name, "shape": each.shape} for each in listed],
    )


def named(variables: list[Variable], name: str) -> Variable:
    for variable in variables:
        if variable.name == name:
            return variable
    lead = f"The file has no variable {quoted(name)}. It holds"
    raise choose_among("unknown_variable", lead, variables)


def _rivals(variables: list[Variable]) -> list[Variable]:
    """The matrices, unless one is plainly the data."""
    matrices = [each for each in variables if each.numeric and not is_vector(each.shape)]
    matrices = sorted((x for x in matrices if not x.is_alias), key=lambda each: -each.size)
    is_plain = len(matrices) > 1 and matrices[0].size >= _PLAINLY_LARGER * matrices[1].size
    return matrices[:1] if is_plain else matrices


def _only_cell(variables: list[Variable]) -> list[Variable]:
    """The matrices of a cell array, if nothing beside it could be the data."""
    rivals = _rivals(variables)
    if len(rivals) < 2 or (cell := cell_of(rivals[0].name)) is None:
        return []
    others = [each.size for each in rivals if cell_of(each.name) != cell]
    is_alone = rivals[0].size >= _PLAINLY_LARGER * max(others, default=0)
    return [each for each in variables if is_alone and cell_of(each.name) == cell and each.numeric]


def _views_of_cell(cell: list[Variable], variables: list[Variable], source: Source) -> Variable:
    try:
        chosen = as_one(cell, variables, source)
    except InputError as error:
        advice = " The option variable can also pick one."
        raise choose_among("variable_required", f"{error} The file has", cell, advice) from None
    source.warn(
        "chosen", f"Took the {len(cell)} matrices in {quoted(chosen.name)} as views of the samples."
    )
    return chosen


def _plain_choice(variables: list[Variable]) -> Variable:
    matrices = _rivals(variables)
    if not matrices and len(variables) == 1:
        return variables[0]
    if not matrices:
        held = ", ".join(map(str, variables[:_MOST_LISTED])) or "nothing readable"
        raise invalid_matrix(f"The file has no numeric matrix. It holds {held}.")
    return one_of(matrices)


def _offers_of_labels(
    variables: list[Variable], matrix: Variable, options: UploadOptions
) -> list[Notice]:
    return [
        Notice(
            "possible_labels",
            f"Left out {each}. As true labels, labels_variable={each.name:.60} scores against it.",
        )
        for each in variables
        if _LABELS_NAME.fullmatch(each.name) and each.name != options.known_variable
        if each is not matrix and each.size in (*matrix.shape, math.prod(matrix.shape[:2]))
    ]


def _orientation_warnings(
    variables: list[Variable], matrix: Variable, options: UploadOptions
) -> list[Notice]:
    """A vector that fits the other axis, and none that fits this one, is likely the labels."""
    n_samples, n_features = matrix.shape[:: 1 if options.samples == "rows" else -1]
    vectors = {each.size: each for each in variables if is_vector(each.shape) and each.size > 1}
    if n_samples in vectors or n_features not in vectors:
        return []
    other = "columns" if options.samples == "rows" else "rows"
    text = (
        f"The matrix may be transposed: it was read as {n_samples} samples, but "
        f"{vectors[n_features]} has an entry for each of its {other}. If those are the samples, "
        f"give samples={other}."
    )
    return [Notice("transposed", text)]
