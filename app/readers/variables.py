"""Choosing the matrix, and the labels, among the variables of a .mat, .npz or HDF5 file."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from app.base.errors import Problem, shown
from app.base.options import UploadOptions
from app.readers.labels import as_codes, is_vector
from app.readers.npy import check_dtype, check_shape
from app.readers.upload import Findings, check_decoded_size, invalid_matrix, shape_text, storable
from solver.base.sparse import Matrix, dense

# A matrix this many times larger than any other is plainly the data.
_PLAINLY_LARGER = 50
_MOST_LISTED = 30


@dataclass
class Variable:
    """`load` is called only after `shape` has been checked. A sparse one has `stored` entries."""

    name: str
    shape: tuple[int, ...]
    numeric: bool
    load: Callable[[], Matrix]
    stored: int | None = None

    def __post_init__(self) -> None:
        self.name, self.shape = storable(self.name), tuple(map(int, self.shape))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __str__(self) -> str:
        return f"{shown(self.name)} ({shape_text(self.shape)})"


def pick(variables: list[Variable], options: UploadOptions, limit: int, found: Findings) -> Matrix:
    if options.variable is None:
        chosen = _plain_choice(variables)
        if len(variables) > 1:
            found.warnings.append(f"Took the variable {chosen} as the matrix.")
    else:
        chosen = _named(variables, options.variable)
    found.variable = chosen.name
    check_shape(chosen.shape)
    check_decoded_size(chosen.shape, limit, chosen.stored)
    if options.labels_variable is not None:
        labels = _named(variables, options.labels_variable)
        check_decoded_size(labels.shape, limit)
        found.true_labels = as_codes(dense(labels.load()))
    elif options.sample_axes is None and len(chosen.shape) == 2:
        found.warnings += _orientation_warnings(variables, chosen, options)
    matrix = chosen.load()
    check_dtype(matrix.dtype)
    return matrix


def _choose_among(code: str, lead: str, variables: list[Variable], advice: str = "") -> Problem:
    listed = variables[:_MOST_LISTED]
    more = f" and {len(variables) - len(listed)} more" if len(variables) > len(listed) else ""
    return Problem(
        422,
        code,
        f"{lead} {', '.join(map(str, listed)) or 'nothing readable'}{more}.{advice}",
        candidates=[{"name": each.name, "shape": each.shape} for each in listed],
    )


def _named(variables: list[Variable], name: str) -> Variable:
    for variable in variables:
        if variable.name == name:
            return variable
    lead = f"The file has no variable {shown(name)}. It holds"
    raise _choose_among("unknown_variable", lead, variables)


def _plain_choice(variables: list[Variable]) -> Variable:
    matrices = [each for each in variables if each.numeric and not is_vector(each.shape)]
    matrices.sort(key=lambda each: -each.size)
    if not matrices and len(variables) == 1:
        return variables[0]
    if not matrices:
        held = ", ".join(map(str, variables[:_MOST_LISTED])) or "nothing readable"
        raise invalid_matrix(f"The file has no numeric matrix. It holds {held}.")
    if len(matrices) > 1 and matrices[0].size < _PLAINLY_LARGER * matrices[1].size:
        advice = f" Choose one with the option variable, as in variable={matrices[0].name:.60}"
        raise _choose_among("variable_required", "The file has several matrices:", matrices, advice)
    return matrices[0]


def _orientation_warnings(
    variables: list[Variable], matrix: Variable, options: UploadOptions
) -> list[str]:
    """A vector that fits the other axis, and none that fits this one, is likely the labels."""
    n_samples, n_features = matrix.shape[:: 1 if options.samples == "rows" else -1]
    vectors = {each.size: each for each in variables if is_vector(each.shape) and each.size > 1}
    if n_samples in vectors or n_features not in vectors:
        return []
    other = "columns" if options.samples == "rows" else "rows"
    return [
        f"The matrix may be transposed: it was read as {n_samples} samples, but "
        f"{vectors[n_features]} has an entry for each of its {other}. If those are the samples, "
        f"give samples={other}."
    ]
