"""True labels, as whole numbers with the names that they stand for."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from app.base.errors import Problem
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
