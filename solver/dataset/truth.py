"""True labels, as whole numbers with the names that they stand for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ladmap._errors import LabelsError
from ladmap._text import storable
from solver.algebra.linalg import Array
from solver.table.fields import text_of
from solver.table.numbers import is_missing


@dataclass(frozen=True)
class TrueLabels:
    """A code for each sample, or -1. `names` is None if they were stored without their values."""

    codes: Array
    names: list[str] | None

    def without(self, ignored: float | str | None) -> Array:
        """Return the codes, with -1 where the label is that value."""
        if ignored is None:
            return self.codes
        if self.names is None:
            detail = "This dataset was stored without its labels' values. Upload it again."
            raise LabelsError(f"ignore_label cannot be applied. {detail}")
        left_out = np.array([_is_same(name, ignored) for name in self.names])
        if left_out.all():
            raise LabelsError("ignore_label leaves no true label to score by.")
        return np.where(left_out[self.codes], -1, self.codes)


def _is_same(name: str, value: float | str) -> bool:
    with suppress(ValueError):
        return name == value or float(name) == float(value)
    return False


def labels_of(given: ArrayLike | Sequence[Any]) -> TrueLabels:
    labels = np.asarray(given)
    if labels.dtype.hasobject:
        labels = np.reshape([text_of(each) or "" for each in labels.ravel()], labels.shape)
    if labels.dtype.kind not in "biufUS":
        raise LabelsError(f"True labels must be numbers or text, not {labels.dtype.name}.")
    if labels.dtype.kind == "f" and np.isinf(labels).any():
        raise LabelsError(f"True label {np.isinf(labels).argmax()} (from 0) is infinite.")
    values, codes = np.unique(labels, return_inverse=True)
    return without_missing(codes.reshape(labels.shape), [*map(label_text, values.tolist())])


def without_missing(codes: Array, names: list[str]) -> TrueLabels:
    """Give the code -1 to each label that is spelled as a missing entry is."""
    is_class = np.array([not is_missing(name.strip()) for name in names], bool)
    if names and not is_class.any():
        raise LabelsError("Every true label is missing.")
    renumbered = np.where(is_class, np.cumsum(is_class) - 1, -1)[codes].astype(np.int64)
    return TrueLabels(renumbered, list(compress(names, is_class)))


def label_text(label: Any) -> str:
    text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    return storable(text.removesuffix(".0") if isinstance(label, float) else text)
