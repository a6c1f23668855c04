"""True labels, which only ever score a result, and columns of known ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from app.readers.upload import invalid_labels, shape_text
from ladmap._text import one_spelling
from solver.dataset import TrueLabels, label_text, parse_known, without_missing
from solver.notices import unlabelled

_LABEL = str | int | float | None


def is_vector(shape: Sequence[int]) -> bool:
    return sum(length > 1 for length in shape) <= 1


def of_missing_labels(labels: TrueLabels | None) -> list[str]:
    return [each.text for each in unlabelled(labels.codes)] if labels else []


def known_in(column: ArrayLike | Sequence[str | None]) -> list[str | None]:
    values = np.asarray(column, object).ravel()
    known = parse_known(values, len(values), None)
    return [known.get(sample) for sample in range(len(values))]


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


def parse_labels(given: Any) -> TrueLabels:
    """Read a list of labels. A list of lists is a map."""
    shape = [-1]
    if isinstance(given, list) and given and all(isinstance(row, list) for row in given):
        if len({*map(len, given)}) > 1:
            raise invalid_labels("The rows of the map of true labels differ in length.")
        shape, given = [len(given), len(given[0])], [label for row in given for label in row]
    if not isinstance(given, list) or not all(isinstance(x, _LABEL) for x in given):
        raise invalid_labels("true_labels must be a list of numbers or texts, one for each sample.")
    spellings = one_spelling(x.strip() for x in given if isinstance(x, str))
    codes: dict[Any, int] = {}
    given = [spellings[x.strip()] if isinstance(x, str) else x for x in given]
    given = ["" if label is None or label != label else label for label in given]
    numbers = np.array([codes.setdefault(label, len(codes)) for label in given], np.int64)
    return without_missing(numbers.reshape(shape), [*map(label_text, codes)])
