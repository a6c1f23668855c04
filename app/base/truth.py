"""True labels, as whole numbers with the names that they stand for."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from app.base.errors import Problem
from app.base.options import JobOptions
from solver.base.linalg import Array


@dataclass(frozen=True)
class TrueLabels:
    """`names` is None for labels that were stored before their names were."""

    codes: Array
    names: list[str] | None

    def without(self, ignored: float | str | None) -> Array:
        """The codes, with -1 where the label is that value."""
        if ignored is None:
            return self.codes
        if self.names is None:
            detail = "This dataset was stored without its labels' values. Upload it again."
            raise Problem(422, "invalid_labels", f"ignore_label cannot be applied. {detail}")
        left_out = np.array([_is_same(name, ignored) for name in self.names])
        if left_out.all():
            raise Problem(422, "invalid_labels", "ignore_label leaves no true label to score by.")
        return np.where(left_out[self.codes], -1, self.codes)


def _is_same(name: str, value: float | str) -> bool:
    with suppress(ValueError):
        return name == value or float(name) == float(value)
    return False


def checked_against(options: JobOptions, truth: TrueLabels | None) -> JobOptions:
    """With n_clusters=from_labels made a number."""
    counted = truth.without(options.ignore_label) if truth else None
    if options.n_clusters != "from_labels":
        return options
    if counted is None:
        detail = "n_clusters=from_labels needs true labels. Give labels_variable or true_labels."
        raise Problem(422, "invalid_option", detail)
    return options.model_copy(update={"n_clusters": len(np.unique(counted[counted >= 0]))})
