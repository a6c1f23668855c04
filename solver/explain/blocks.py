"""Arrays as large as X, a block of rows at a time."""

from collections.abc import Iterator

import numpy as np

from solver.base.linalg import Array, row_blocks
from solver.base.sparse import dense
from solver.lrr.solution import LrrSolution
from solver.prepare.mending import Mended
from solver.prepare.scaling import Scaling


def _blocks(mended: Mended) -> Iterator[tuple[slice, Array]]:
    """Rows of the whole matrix, and those of them that were kept."""
    starts = np.r_[0, np.cumsum(mended.kept)]
    for rows in row_blocks(len(mended.kept), mended.X.shape[1]):
        yield rows, mended.X[starts[rows.start] : starts[rows.stop]]


def repaired_blocks(mended: Mended) -> Iterator[Array]:
    """A sample with no known entry is the mean of the others."""
    mean = np.nan if mended.kept.all() else (mended.X / len(mended.X)).sum(axis=0)
    for rows, block in _blocks(mended):
        yield mended.units.undo(mended.spread(dense(block), mean, rows))


def error_blocks(mended: Mended, scaling: Scaling, solution: LrrSolution) -> Iterator[Array]:
    """E = X - Z^T X for the prepared X, less the feature that `affine` adds."""
    kept, U, V = mended.kept, solution.U, solution.V
    atoms = (scaling.apply(mended.X).transposed_times(U if kept.all() else U[kept]) * solution.s).T
    for rows, block in _blocks(mended):
        errors = scaling.apply(block)[:] - V[rows][kept[rows]] @ atoms
        yield mended.spread(errors[:, : block.shape[1]], 0, rows)
