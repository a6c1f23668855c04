"""All the samples of a tall matrix, as they are solved. They are read afresh for each pass."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from solver.algebra.linalg import Array
from solver.prepare.scaling import Scaling
from solver.prepare.units import AS_GIVEN, Units
from solver.streams.matrices import MatrixSource, within
from solver.streams.parts import Beat, Pass, summed, unwatched

R = TypeVar("R")

_UNSCALED = Scaling(normalize=False)


@dataclass(frozen=True)
class Passes:
    """The samples are those of `source`, in `units`, after `scaling`, and over `scale`.

    The ascending `empty` ones had no known entry, and count as zero.
    """

    source: MatrixSource
    units: Units = AS_GIVEN
    scaling: Scaling = _UNSCALED
    scale: float = 1.0
    empty: Array = field(default_factory=partial(np.zeros, 0, np.intp))

    @property
    def n_samples(self) -> int:
        return self.source.by_rows.shape[0]

    def map(self, work: Callable[[Array], R]) -> Iterator[R]:
        """Yield the result of `work` for each block."""
        blocks = Pass(self._as_solved(work), is_bulky=True).over(self.source.by_rows)
        return (result for _, result in blocks)

    def total(self, work: Callable[[Array], tuple[Any, ...]], beat: Beat) -> tuple[Any, ...]:
        """Add up the results of `work` for all blocks, term by term."""
        return summed(self._as_solved(work), self.source.by_rows, beat)

    def unscaled(self, each: Pass[R], beat: Beat = unwatched) -> Iterator[tuple[slice, R]]:
        """Make that pass over the samples as they are before their scaling."""
        return replace(each, work=_InUnits(self.units, each.work)).over(self.source.by_rows, beat)

    def _as_solved(self, work: Callable[[Array], R]) -> "_InUnits[R]":
        return _InUnits(self.units, _Scaled(self.scaling, self.scale, self.empty, work))


@dataclass(frozen=True)
class _InUnits(Generic[R]):
    units: Units
    work: Callable[[slice, Array], R]

    def __call__(self, samples: slice, block: Array) -> R:
        return self.work(samples, self.units.apply(block))


@dataclass(frozen=True)
class _Scaled(Generic[R]):
    scaling: Scaling
    scale: float
    empty: Array
    work: Callable[[Array], R]

    def __call__(self, samples: slice, block: Array) -> R:
        rows = self.scaling.apply(block, is_lazy=True)
        X = rows.X * ((1.0 if rows.weights is None else rows.weights[:, None]) / self.scale)
        X[within(self.empty, samples)] = 0
        return self.work(X)
