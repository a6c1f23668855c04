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
    row_norms,
)
from solver.algebra.rows import Rows

_RANK, _FITTED_SAMPLES, _MOST_SWEEPS = 16, 1000, 24
# The assumed noise starts high and falls by at most this factor a sweep, so that strong
# directions settle before weak ones are fitted.
_COOLING, _SETTLED = 0.3, 0.95
# Of the mean square, in a fit and in the model that imputes new samples.
_LEAST_NOISE, _LEAST_ASSUMED_NOISE = 1e-9, 1e-5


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
        noise = max(total - squares.sum(), _LEAST_ASSUMED_NOISE * total) / X.shape[1]
        return cls(axes @ turn * np.sqrt(np.maximum(squares, 0)), noise)

    def estimate(self, X: Array, known: Array) -> Array:
        """Return every entry's expected value, given the known ones."""
        estimates, ridge = np.empty(X.shape), np.full(self.W.shape[1], self.noise)
        for rows in row_blocks(len(X), len(ridge) ** 2):
            values = np.where(known[rows], X[rows], 0)
            estimates[rows] = _regress(values, known[rows].astype(float), self.W, ridge) @ self.W.T
        return estimates


def _regress(values: Array, mask: Array, W: Array, ridge: Array) -> Array:
    """Return, for each row x, the z that minimises |mask (x - W z)|^2 + sum(ridge z^2)."""
    rank = len(ridge)
    grams = np.tile(np.diag(ridge).ravel(), (len(values), 1))
    for part in row_blocks(len(W), rank**2):
        grams += mask[:, part] @ (W[part, :, None] * W[part, None, :]).reshape(-1, rank**2)
    return np.linalg.solve(grams.reshape(-1, rank, rank), (values @ W)[:, :, None])[:, :, 0]


def fit_factors(X: Array, known: Array) -> Factors:
    """Fit the model to the `known` entries of some of the samples."""
    step = -(-len(X) // _FITTED_SAMPLES)
    mask, values = known[::step].astype(float), np.where(known[::step], X[::step], 0)
    (n, d), count, lengths = values.shape, float(mask.sum()), row_norms(values)
    if not lengths.any():
        return Factors(np.zeros((d, 1)), 1.0)
    # A few very large samples would decide the fit, and a multiple of a sample says the same.
    values /= np.maximum(lengths, 2 * np.median(lengths[lengths > 0]))[:, None]
    values /= np.sqrt(np.vdot(values, values) / count)
    W, noise = _leading_axes(values, max(1, min(_RANK, 3 * min(n, d) // 4))), _COOLING**2
    for _ in range(_MOST_SWEEPS):
        codes = _regress(values, mask, W, np.full(W.shape[1], noise))
        doubt = (noise / (mask @ W**2 + noise)).mean(axis=0)
        W = _regress(values.T, mask.T, codes, doubt * (count / d))
        misfit = (codes @ W.T - values) * mask
        freedom = max(count - n * float((1 - doubt).sum()), count / 10)
        W, previous = _whiten(codes, W, doubt), noise
        noise = max(float(np.vdot(misfit, misfit)) / freedom, _COOLING * noise, _LEAST_NOISE)
        if _SETTLED < noise / previous < 1 / _SETTLED:
            break
    return Factors(W, noise)


def _leading_axes(values: Array, rank: int) -> Array:
    codes = values @ np.random.default_rng(0).standard_normal((values.shape[1], rank))
    codes = np.linalg.qr(values @ np.linalg.qr(values.T @ codes).Q).Q
    return values.T @ codes / len(values) ** 0.5


def _whiten(codes: Array, W: Array, doubt: Array) -> Array:
    """Return the W that suits codes of unit variance, with orthogonal columns.

    Plain EM takes hundreds of sweeps to get there when the noise is small.
    """
    variances, axes = descending_eigh(codes.T @ codes / len(codes) + np.diag(doubt))
    scaled = W @ (axes * np.sqrt(np.maximum(variances, 1e-12)))
    return scaled @ descending_eigh(scaled.T @ scaled)[1]
