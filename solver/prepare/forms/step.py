"""A transform that was fitted to a job's samples, and is applied to new ones too."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix


@dataclass(frozen=True)
class Step:
    """Its fields are arrays, or tuples of steps. Stored results name its class and its fields."""

    _kinds: ClassVar[dict[str, type["Step"]]] = {}

    def __init_subclass__(cls) -> None:
        Step._kinds[cls.__name__] = cls

    def apply(self, X: Matrix) -> Matrix:
        """A sample of which nothing is known becomes a row of NaN."""
        raise NotImplementedError

    def to_arrays(self, key: str) -> dict[str, Array]:
        arrays = {key: np.array(type(self).__name__)}
        for each in fields(self):
            if isinstance(value := getattr(self, each.name), tuple):
                for place, step in enumerate(value):
                    arrays |= step.to_arrays(f"{key}.{each.name}.{place}")
            else:
                arrays[f"{key}.{each.name}"] = np.asarray(value)
        return arrays

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array], key: str) -> Any:
        def value(name: str) -> Any:
            if name in arrays:
                return arrays[name]
            steps: list[Step] = []
            while (inner := f"{name}.{len(steps)}") in arrays:
                steps.append(Step.from_arrays(arrays, inner))
            return tuple(steps)

        kind = Step._kinds[str(arrays[key])]
        return kind(*(value(f"{key}.{each.name}") for each in fields(kind)))


@dataclass(frozen=True)
class Chain(Step):
    steps: tuple[Step, ...]

    def apply(self, X: Matrix) -> Matrix:
        for step in self.steps:
            X = step.apply(X)
        return X
