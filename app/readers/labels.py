"""True labels, which only ever score a result, and columns of known ones."""

import json
import re
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from app.base.errors import refusal
from app.base.truth import TrueLabels
from app.readers.upload import invalid_labels, shape_text
from solver.base.errors import LabelsError
from solver.base.linalg import Array
from solver.base.notices import unlabelled
from solver.base.text import storable
from solver.steer.known import parse_known
from solver.table.fields import text_of
from solver.table.numbers import is_hole

_LABEL = str | int | float | None


def is_vector(shape: Sequence[int]) -> bool:
    return sum(length > 1 for length in shape) <= 1


def labels_of(given: ArrayLike | Sequence[Any]) -> TrueLabels:
    labels = np.asarray(given)
    if labels.dtype.hasobject:
        labels = np.reshape([text_of(each) or "" for each in labels.ravel()], labels.shape)
    if labels.dtype.kind not in "biufUS":
        raise invalid_labels(f"True labels must be numbers or text, not {labels.dtype.name}.")
    if labels.dtype.kind == "f" and np.isinf(labels).any():
        raise invalid_labels(f"True label {np.isinf(labels).argmax()} (from 0) is infinite.")
    values, codes = np.unique(labels, return_inverse=True)
    return _without_holes(codes.reshape(labels.shape), [*map(_name, values.tolist())])


def _without_holes(codes: Array, names: list[str]) -> TrueLabels:
    """A label that is missing, in any of the ways in which an entry can be, gets -1."""
    is_class = np.array([not is_hole(name.strip()) for name in names], bool)
    if names and not is_class.any():
        raise invalid_labels("Every true label is missing.")
    renumbered = np.where(is_class, np.cumsum(is_class) - 1, -1)[codes].astype(np.int64)
    return TrueLabels(renumbered, list(compress(names, is_class)))


def of_missing_labels(labels: TrueLabels | None) -> list[str]:
    return [each.text for each in unlabelled(labels.codes)] if labels else []


def known_in(column: ArrayLike | Sequence[str | None]) -> list[str | None]:
    values = np.asarray(column, object).ravel()
    try:
        known = parse_known(values, len(values), None)
    except LabelsError as error:
        raise refusal(error) from None
    return [known.get(sample) for sample in range(len(values))]


def _name(label: Any) -> str:
    text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    return storable(text.removesuffix(".0") if isinstance(label, float) else text)


def in_sample_order(labels: TrueLabels, grid: Sequence[int]) -> TrueLabels:
    """Labels are a vector, or a map of the `grid`: the axes that count the samples."""
    shape, n_samples = labels.codes.shape, int(np.prod(grid))
    if not is_vector(shape) and [x for x in shape if x > 1] != [x for x in grid if x > 1]:
        wanted = f"a {shape_text(grid)} map, or " * (len(grid) > 1)
        raise invalid_labels(
            f"True labels must be {wanted}one vector of {n_samples}, not {shape_text(shape)}."
        )
    if labels.codes.size != n_samples:
        raise invalid_labels(
            f"There are {labels.codes.size} true labels for {n_samples} samples. Send one for "
            "each, with no header, and check whether the samples are rows or columns."
        )
    return TrueLabels(labels.codes.ravel(), labels.names)


def parse_labels(given: Any, n_samples: int | None = None) -> TrueLabels:
    """From a list, from a JSON list as text, or from text with a label a line or between commas.

    A list of lists is a map, and so are lines that hold `n_samples` labels between them.
    """
    if isinstance(given, str) and given.lstrip().startswith("["):
        try:
            given = json.loads(given)
        except (ValueError, RecursionError):
            raise invalid_labels("true_labels starts like a JSON list, but is not one.") from None
    elif isinstance(given, str):
        lines = given.splitlines()  # An empty line is a missing label, unless it is one too many.
        lines = lines if len(lines) == n_samples else given.strip().splitlines()
        rows = [re.split(r" *[,;\t] *| +", line.strip()) for line in lines]
        if 1 < len(lines) != n_samples == sum(map(len, rows)):
            given = rows
        else:
            given = lines if len(lines) > 1 else re.split(r"[,;\t]", given.strip())
    shape = [-1]
    if isinstance(given, list) and given and all(isinstance(row, list) for row in given):
        if len({*map(len, given)}) > 1:
            raise invalid_labels("The rows of the map of true labels differ in length.")
        shape, given = [len(given), len(given[0])], [label for row in given for label in row]
    if not isinstance(given, list) or not all(isinstance(x, _LABEL) for x in given):
        raise invalid_labels("true_labels must be a list of numbers or texts, one for each sample.")
    given, codes = [x.strip() if isinstance(x, str) else x for x in given], dict[Any, int]()
    given = ["" if label is None or label != label else label for label in given]
    numbers = np.array([codes.setdefault(label, len(codes)) for label in given], np.int64)
    return _without_holes(numbers.reshape(shape), [*map(_name, codes)])
