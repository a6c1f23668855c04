"""A tall matrix, of which a job holds only a part. The rest gets the repairs of that part."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.sparse import dense
from solver.machine.threads import once
from solver.prepare.forms.step import Step
from solver.prepare.imputation import Imputer
from solver.prepare.passes import Passes
from solver.prepare.repairing import Repaired
from solver.prepare.scaling import Scaling
from solver.prepare.spikes import SpikeFinder
from solver.prepare.units import Units
from solver.streams.matrices import MatrixSource, RowFile
from solver.streams.parts import Beat, Pass, unwatched


class Drawn(NamedTuple):
    """The ascending `samples` that were drawn from the `n_samples` of a `matrix`."""

    matrix: MatrixSource
    n_samples: int
    samples: Array


class Mended(NamedTuple):
    """A whole matrix, its samples that had no known entry, and the gross errors that it had."""

    matrix: MatrixSource
    empty: Array
    n_replaced: int = 0


@dataclass(frozen=True)
class Whole:
    """`repaired` has the drawn samples, and `scaling` was fitted to those."""

    drawn: Drawn
    repaired: Repaired
    scaling: Scaling
    _made: dict[str, Any] = field(default_factory=dict, repr=False)

    def entries(self, beat: Beat = unwatched) -> Mended:
        """Return the matrix with its entries repaired, before any features describe it."""
        repaired, given = self.repaired.described or self.repaired, self.drawn.matrix
        if not repaired.is_changed:
            return Mended(given, np.zeros(0, np.intp))
        return once(self._made, "entries", lambda: _Mender.of(repaired).mend(given, beat))

    def solved(self, beat: Beat = unwatched) -> Mended:
        """Return the matrix that is solved. The first call makes it, and calls `beat` meanwhile."""
        entries, repaired = self.entries(beat), self.repaired
        if repaired.described is None:
            return entries
        # The repairs have filled in the NaN at a series' ends, which is no part of it.
        source = self.drawn.matrix if repaired.form.features == "filters" else entries.matrix
        made = once(self._made, "features", lambda: _Mender.of(repaired).mend(source, beat))
        return entries._replace(matrix=made.matrix)

    def passes(self) -> Passes:
        solved = self.solved()
        return Passes(solved.matrix, self.repaired.units, self.scaling, empty=solved.empty)


@dataclass(frozen=True)
class _Mender:
    """It does to any block what was done to the drawn samples. An empty sample gets the `mean`."""

    step: Step | None
    units: Units
    imputer: Imputer
    spikes: SpikeFinder | None
    mean: Array

    @classmethod
    def of(cls, repaired: Repaired) -> Self:
        X = repaired.X
        spikes = SpikeFinder.fit(X) if repaired.has_spikes else None
        mean = (X / X.shape[0]).sum(axis=0)
        return cls(
            repaired.form.step, repaired.units, Imputer.fit(X, repaired.guessed), spikes, mean
        )

    def mend(self, source: MatrixSource, beat: Beat) -> Mended:
        """The result is kept in a file, as each pass would otherwise make it again."""
        empty, replaced = list[Array](), list[int]()

        def blocks() -> Iterator[Array]:
            mended = Pass(self, is_bulky=True).over(source.by_rows, beat)
            for samples, (block, is_empty, n_replaced) in mended:
                empty.append(samples.start + np.flatnonzero(is_empty))
                replaced.append(n_replaced)
                yield block

        return Mended(RowFile.spooled(blocks()), np.concatenate(empty), sum(replaced))

    def __call__(self, samples: slice, given: Array) -> tuple[Array, Array, int]:
        shaped = dense(self.step.apply(given)) if self.step else given
        X = self.units.apply(shaped)
        is_empty = np.isnan(X).all(axis=1)
        X = np.where(is_empty[:, None], self.mean, X)
        X, guessed = self.imputer.impute(X, self.spikes.suspects(X) if self.spikes else None)
        return self.units.undo(X), is_empty, int((guessed & ~np.isnan(shaped)).sum())
