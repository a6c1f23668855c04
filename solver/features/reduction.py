"""Features cut to their leading directions, which keeps a job on them small and quick."""

from dataclasses import dataclass

import numpy as np

from solver.algebra.linalg import Array, row_blocks, thin_svd, unit_rows
from solver.algebra.rows import Rows, as_rows
from solver.algebra.sparse import Matrix
from solver.machine.threads import in_parallel
from solver.prepare.forms.step import Chain, Step
from solver.prepare.leading import leading_coordinates

N_DIRECTIONS = 128
# The directions are fitted to so many samples.
FITTED_SAMPLES = 3000
# Padded series have the most features, and a job holds so many copies of the reduced ones.
_MOST_FEATURES, _COPIES = 6720, 5
_BLOCK_SAMPLES, _BLOCK_ENTRIES = 256, 1_000_000
# A direction with under this share of the first one's strength is rounding.
_NEGLIGIBLE = 1e-5


@dataclass(frozen=True)
class Reduced(Step):
    """The features that `steps` make, along orthonormal `axes`. They are never held all at once."""

    steps: tuple[Step, ...]
    axes: Array

    def apply(self, X: Matrix) -> Array:
        def reduce(rows: slice) -> Array:
            return Chain(self.steps).apply(X[rows]) @ self.axes

        return np.vstack(in_parallel(reduce, _blocks(X)), dtype=np.float64)


def fit_reduced(
    steps: tuple[Step, ...], X: Matrix, count: int = N_DIRECTIONS
) -> tuple[Step, Array]:
    """Return the step and its features of X, whose first rows must stand for all."""
    first = X[:FITTED_SAMPLES]
    features = np.vstack(in_parallel(lambda x: Chain(steps).apply(first[x]), _blocks(first)))
    known = features[~np.isnan(features[:, 0])]
    mean = known.sum(axis=0) / max(1, len(known))
    # The mean dwarfs the rest, and in float32 it would hide the weak directions.
    axes = (
        np.c_[mean, leading_axes(as_rows(known - mean), count - 1)] if len(known) else mean[:, None]
    )
    step = Reduced(steps, np.linalg.qr(axes.astype(np.float64)).Q.astype(np.float32))
    rest = [step.apply(X[FITTED_SAMPLES:])] if X.shape[0] > FITTED_SAMPLES else []
    return step, np.vstack([features @ step.axes, *rest], dtype=np.float64)


def features_bytes(n_samples: int) -> int:
    """Estimate the memory that describing the samples, and a job on the features, add to a job."""
    fitted = 3 * 4 * min(n_samples, FITTED_SAMPLES) * _MOST_FEATURES
    return fitted + 8 * _COPIES * n_samples * N_DIRECTIONS


def leading_axes(rows: Rows, count: int) -> Array:
    """Return about the first `count` right singular vectors, or as many as there are."""
    if not rows.lengths.any():
        return np.zeros((rows.shape[1], 0))
    if rows.shape[0] <= count + 20:
        _, strengths, right = thin_svd(rows[:])
        axes = right.T
    else:
        axes = rows.transposed_times(leading_coordinates(rows, count).astype(np.float32)).T
        strengths = np.linalg.norm(axes, axis=1) ** 0.5
    return unit_rows(axes[:count][strengths[:count] > _NEGLIGIBLE * strengths.max()]).T


def _blocks(X: Matrix) -> list[slice]:
    size = max(1, min(_BLOCK_SAMPLES, _BLOCK_ENTRIES // X.shape[1]))
    return list(row_blocks(X.shape[0], 1, size))
