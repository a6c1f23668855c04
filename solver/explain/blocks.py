"""Arrays as large as X, a block of rows at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from solver.base.linalg import Array, row_blocks
from solver.base.rows import Rows
from solver.base.sparse import Matrix, dense
from solver.explain.predictor import Model
from solver.prepare.mending import Mended


def repaired_blocks(mended: Mended) -> Iterator[Array]:
    """A sample with no known entry is the mean of the others."""
    mean = np.nan if mended.places.min() >= 0 else (mended.X / len(mended.X)).sum(axis=0)
    for rows in row_blocks(len(mended.places), mended.X.shape[1]):
        yield mended.units.undo(mended.spread(mended.X, mean, rows))


def are_empty(labels: Array, outlier_scores: Array) -> Array:
    """The samples with no known entry. A stray has the label -1 too, but an outlier score of 1."""
    return (labels < 0) & (outlier_scores == 0)


def error_blocks(
    model: Model,
    s: Array,
    with_U: Iterable[tuple[Matrix, Array]],
    with_V: Iterable[tuple[Matrix, Array, Array]],
) -> Iterator[Array]:
    """E = X - Z^T X for the prepared X, less the feature that `affine` adds.

    It passes twice over the mended samples, which come in blocks with their rows of U, and then
    with those of V and whether they are empty. A sample with no known entry has no error.
    """

    def prepared(block: Matrix) -> Rows:
        rescaled = model.units.apply(dense(block)) if len(model.units.features) else block
        return model.scaling.apply(rescaled)

    atoms = np.transpose(sum(prepared(block).transposed_times(U * s) for block, U in with_U))
    for block, V, is_empty in with_V:
        samples = prepared(block)
        for rows in row_blocks(*block.shape):
            errors = (samples[rows] - V[rows] @ atoms)[:, : block.shape[1]]
            errors[is_empty[rows]] = 0
            yield errors
