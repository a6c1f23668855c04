"""Bounds on the optimum of  |Z|_* + mu |E|_{2,1}.

Upper: the objective of (Z, X - XZ), taken from X itself, so that it counts whatever a
decomposition cut. Lower: <Y, B> for any Y whose spectral norm is at most 1 and whose rows lie in
the ellipsoid |y / (mu S)| <= 1. Both are computed in float64, whatever made Z and Y.
"""

import math
from dataclasses import dataclass

import numpy as np

from solver.base.linalg import (
    CACHE_ENTRIES,
    Array,
    SkinnySvd,
    descending_eigh,
    row_blocks,
    row_dots,
    row_norms,
)
from solver.prepare.samples import Basis, Samples


@dataclass(frozen=True)
class Certificate:
    """The optimum lies between `lower` and `upper`, the objective of `Z`."""

    Z: SkinnySvd
    error_lengths: Array
    upper: float
    lower: float

    @property
    def gap(self) -> float:
        return relative_gap(self.upper, self.lower)


def relative_gap(upper: float, lower: float) -> float:
    """Taken over the lower bound, so that it bounds the error relative to the optimum."""
    return max(0.0, upper - lower) / lower if upper > 0 else 0.0


def certify(samples: Samples, mu: float, Z: SkinnySvd, lower: float) -> Certificate:
    X = samples.X
    atoms = Z.s[:, None] * (Z.U.T @ X)
    lengths = np.empty(len(X))
    for rows in row_blocks(*X.shape):
        error = Z.V[rows] @ atoms
        error -= X[rows]
        lengths[rows] = row_norms(error)
    upper = float(Z.s.sum()) + mu * float(lengths.sum())
    return Certificate(Z, lengths, upper, max(lower, _plain_lower_bound(samples, mu)))


def _plain_lower_bound(samples: Samples, mu: float) -> float:
    """The bound from the samples' own directions: weak, but positive, and tight for a tiny mu."""
    lengths = samples.lengths
    if not lengths.any():
        return 0.0
    return float(lengths.sum()) * min(mu, 1 / float(np.sqrt(len(lengths) * (lengths @ lengths))))


def clip_spectrum(dual: Array, subspace: Array | None = None, out: Array | None = None) -> Array:
    """Lower to 1 the singular values of `dual` that exceed it, looking only in `subspace` if given.

    This loses far less of the bound than dividing the whole matrix by its largest singular value.
    """
    seen = dual if subspace is None else dual @ subspace
    gram = seen.T @ seen
    squares, vectors = descending_eigh(gram)
    over = squares > 1
    squares, vectors = squares[over], vectors[:, over].astype(dual.dtype)
    left = seen @ vectors
    # Taken from the dual itself, so that tiny columns get corrections that are tiny too.
    right = vectors.T @ gram if subspace is None else left.T @ dual
    right *= ((squares**-0.5 - 1) / squares)[:, None].astype(dual.dtype)
    clipped = np.matmul(left, right, out=out)
    clipped += dual
    return clipped


def _ellipsoid_excess(dual: Array, axes: Array) -> Array:
    return np.maximum(1, row_norms(dual / axes))


def estimate_lower_bound(dual: Array, B: Array, axes: Array) -> float:
    """What `lower_bound` gives if the spectral norm is indeed 1. Cheap, and not a proof."""
    return math.fsum(
        (row_dots(dual[rows], B[rows]) / _ellipsoid_excess(dual[rows], axes)).sum()
        for rows in row_blocks(len(dual), len(axes), CACHE_ENTRIES)
    )


def lower_bound(dual: Array, basis: Basis, mu: float) -> float:
    """A proven lower bound from any (n_samples, q) matrix, which is scaled to be feasible."""
    axes = mu * basis.S
    gram, value = np.zeros((len(axes), len(axes))), 0.0
    for rows in row_blocks(*dual.shape):
        block = dual[rows].astype(np.float64)
        block /= _ellipsoid_excess(block, axes)[:, None]
        gram += block.T @ block
        value += float(np.vdot(block, basis.B[rows]))
    spectral_norm = float(np.sqrt(max(1.0, np.linalg.eigvalsh(gram)[-1])))
    return value / (spectral_norm * (1 + basis.rounding(mu)))
