"""All the samples of a tall matrix, as they are solved. They are read afresh for each pass."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np

from solver.algebra.linalg import Array
from solver.machine.threads import as_they_are_read
from solver.prepare.scaling import Scaling
from solver.prepare.units import AS_GIVEN, Units
from solver.streams.matrices import MatrixSource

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

    def map(self, work: Callable[[Array], R]) -> Iterator[R]:
        """Yield the result of `work` for each block. It must depend on nothing that changes."""
        blocks = numbered(self.source.dense_blocks())
        return as_they_are_read(partial(self._on_block, work), blocks)

    def map_unscaled(self, work: Callable[[slice, Array], R]) -> Iterator[tuple[slice, R]]:
        """Do as `map` does, for long blocks before their scaling, each with its samples."""
        blocks = numbered(self.source.long_blocks())
        return as_they_are_read(partial(self._on_unscaled, work), blocks)

    def _on_block(self, work: Callable[[Array], R], piece: tuple[slice, Array]) -> R:
        samples, block = piece
        rows = self.scaling.apply(self.units.apply(block), is_lazy=True)
        X = rows.X * ((1.0 if rows.weights is None else rows.weights[:, None]) / self.scale)
        first, last = np.searchsorted(self.empty, [samples.start, samples.stop])
        X[self.empty[first:last] - samples.start] = 0
        return work(X)

    def _on_unscaled(
        self, work: Callable[[slice, Array], R], piece: tuple[slice, Array]
    ) -> tuple[slice, R]:
        samples, block = piece
        return samples, work(samples, self.units.apply(block))


def numbered(blocks: Iterable[Array]) -> Iterator[tuple[slice, Array]]:
    """Yield each block after its samples."""
    start = 0
    for block in blocks:
        yield slice(start, start + len(block)), block
        start += len(block)
