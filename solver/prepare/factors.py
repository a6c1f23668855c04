"""A low-rank Gaussian model of samples that have missing values: probabilistic PCA, fitted by EM.

The model is that of Tipping and Bishop (1999): a sample is W z + noise, with z standard normal. Its
missing values are imputed by their expected values. Unlike the nuclear norm, this does not shrink
strong directions, and it measures its own noise.
"""

from dataclasses import dataclass

import numpy as np

from solver.algebra.linalg import (
    Array,
    descending_eigh,
    orthonormal_columns,
    row_blocks,
    row_dots,
)
from solver.algebra.rows import Rows

_FIRST_RANK, _MOST_RANK = 16, 128
# The assumed noise starts high and falls by at most this factor a sweep, so that strong
# directions settle before weak ones are fitted.
_COOLING, _SETTLED = 0.3, 0.95
_FIRST_SWEEPS, _LATER_SWEEPS = 24, 4
# Of the mean square. What is left below the first is not worth a higher rank.
_SMALL_NOISE, _LEAST_NOISE = 1e-5, 1e-9
# Up to so many operations, each sample's system is solved outright, and not by a few CG steps.
_DIRECT_WORK, _CG_STEPS = 1e8, 2
# With more, even a damaged sample has ample entries for a well-conditioned system.
FEW_FEATURES = 200
_FITTED_SAMPLES = 4000


@dataclass(frozen=True)
class Factors:
    """`W` is (n_features, rank), and `noise` is a variance. Only their ratio affects a fill."""

    W: Array
    noise: float

    @classmethod
    def along(cls, X: Rows, scores: Array) -> "Factors":
        """Fit a matrix that has no missing value.

        Its strong directions are near the columns of `scores`.
        """
        if not (scores.size and (X := X.in_safe_units()[0]).lengths.any()):
            return cls(np.zeros((X.shape[1], 1)), 1.0)
        axes = orthonormal_columns(X.transposed_times(scores))
        squares, turn = descending_eigh((inside := X.times(axes)).T @ inside / len(scores))
        total = float(np.mean(X.lengths**2))
        noise = max(total - squares.sum(), _SMALL_NOISE * total) / X.shape[1]
        return cls(axes @ turn * np.sqrt(np.maximum(squares, 0)), noise)

    def estimate(self, X: Array, known: Array) -> tuple[Array, Array]:
        """Every entry's expected value given the known ones, and each sample's cost: twice its
        negative log-likelihood, less a constant."""
        estimates, costs = np.empty(X.shape), np.empty(len(X))
        W, (d, rank) = self.W, self.W.shape
        direct = rank <= 32 and d <= FEW_FEATURES
        for rows in row_blocks(len(X), max(d, direct * rank**2)):
            mask = known[rows].astype(np.float64)
            values = np.where(known[rows], X[rows], 0)
            ridge = np.full(rank, self.noise)
            codes = _regress(values, mask, W, ridge, None, direct=direct)
            estimates[rows] = codes @ W.T
            misfit = (values - estimates[rows]) * mask
            volume = np.log1p(mask @ W**2 / self.noise).sum(axis=1)
            volume += mask.sum(axis=1) * np.log(self.noise)
            costs[rows] = row_dots(misfit, misfit) / self.noise + row_dots(codes, codes) + volume
        return estimates, costs


def _regress(
    values: Array, mask: Array, W: Array, ridge: Array, start: Array | None, *, direct: bool
) -> Array:
    """Return, for each row x, the z that minimises |mask (x - W z)|^2 + sum(ridge z^2)."""
    rank, target = W.shape[1], values @ W
    if direct:
        grams = (mask @ (W[:, :, None] * W[:, None, :]).reshape(len(W), -1)).reshape(-1, rank, rank)
        return np.linalg.solve(grams + np.diag(ridge), target[:, :, None])[:, :, 0]

    def apply(codes: Array) -> Array:
        product = codes @ W.T
        product *= mask
        return product @ W + ridge * codes

    # W has orthogonal columns, so with scattered missing values each system is nearly diagonal.
    diagonal = mask @ W**2 + ridge
    codes = np.zeros_like(target) if start is None else start
    residual = target if start is None else target - apply(codes)
    direction, previous = np.zeros_like(target), np.ones(len(target), target.dtype)
    for _ in range(5 * _CG_STEPS if start is None else _CG_STEPS):
        size = row_dots(residual, residual / diagonal) + 1e-30
        direction = residual / diagonal + direction * (size / previous)[:, None]
        image, previous = apply(direction), size
        step = (size / (row_dots(direction, image) + 1e-30))[:, None]
        codes, residual = codes + step * direction, residual - step * image
    return codes


def fit_factors(X: Array, known: Array, most_rank: int = _MOST_RANK) -> Factors:
    """The rank doubles for as long as the weakest direction stands clear of the noise."""
    step = -(-len(X) // _FITTED_SAMPLES)
    rows = np.random.default_rng(0).permutation(len(X))[::step]
    known, values = known[rows], np.where(known[rows], X[rows], 0)
    n, d = values.shape
    unit = float(np.sqrt(np.vdot(values, values) / max(1, known.sum())))
    if unit == 0:
        return Factors(np.zeros((d, 1)), 1.0)
    values /= unit
    most = max(1, min(most_rank, 3 * min(n, d) // 4))
    codes, W, noise = np.zeros((n, 0)), np.zeros((d, 0)), 0.1
    rank, sweeps = min(_FIRST_RANK, most), _FIRST_SWEEPS
    while True:
        direct = n * d * rank**2 <= _DIRECT_WORK and d <= FEW_FEATURES
        kind = np.float64 if direct else np.float32
        given, mask = values.astype(kind, copy=False), known.astype(kind)
        codes, W = _widen(given, mask, codes.astype(kind), W.astype(kind), rank)
        codes, W, noise = _sweep(given, mask, codes, W, noise, sweeps, direct=direct)
        weakest = float(W[:, -1] @ W[:, -1])
        if rank == most or noise < _SMALL_NOISE or weakest < noise * (1 + d / n) / known.mean():
            return Factors(W.astype(np.float64) * unit, noise * unit**2)
        rank, sweeps = min(2 * rank, most), _LATER_SWEEPS * (1 + direct)


def _widen(values: Array, mask: Array, codes: Array, W: Array, rank: int) -> tuple[Array, Array]:
    """Add the leading directions of what is not yet explained."""
    residual = (values - codes @ W.T) * mask
    start = np.random.default_rng(rank).standard_normal((len(W), rank - W.shape[1]))
    new = residual @ start.astype(W.dtype)
    new = np.linalg.qr(residual @ np.linalg.qr(residual.T @ new).Q).Q * len(values) ** 0.5
    return np.hstack([codes, new]), np.hstack([W, residual.T @ new / len(values)])


def _sweep(
    values: Array, mask: Array, codes: Array, W: Array, noise: float, sweeps: int, *, direct: bool
) -> tuple[Array, Array, float]:
    n, count, kind = len(values), float(mask.sum()), values.dtype
    least = _LEAST_NOISE if direct else _SMALL_NOISE / 10
    for _ in range(sweeps):
        codes = _regress(values, mask, W, np.full(W.shape[1], noise, kind), codes, direct=direct)
        doubt = (noise / (mask @ W**2 + noise)).mean(axis=0)
        W = _regress(values.T, mask.T, codes, doubt * (count / len(W)), W, direct=direct)
        misfit = codes @ W.T
        misfit -= values
        misfit *= mask
        measured = float(np.vdot(misfit, misfit)) / max(
            count - n * float((1 - doubt).sum()), count / 10
        )
        codes, W = _whiten(codes, W, doubt)
        previous, noise = noise, max(measured, _COOLING * noise, least)
        if abs(np.log(noise / previous)) < -np.log(_SETTLED):
            break
    return codes, W, noise


def _whiten(codes: Array, W: Array, doubt: Array) -> tuple[Array, Array]:
    """Return the same product, with codes of unit variance and orthogonal columns in W.

    Plain EM takes hundreds of sweeps to get there when the noise is small.
    """
    variances, axes = descending_eigh(codes.T @ codes / len(codes) + np.diag(doubt))
    roots = np.sqrt(np.maximum(variances, 1e-12))
    scaled = W @ (axes * roots).astype(W.dtype)
    turn = descending_eigh(scaled.T @ scaled)[1]
    return codes @ (axes / roots @ turn).astype(W.dtype), scaled @ turn.astype(W.dtype)
