"""Gross errors in single entries: those far from a robust low-rank fit, if they do harm.

The evidence is taken from a small part of the matrix, so that clean data costs little.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from solver.algebra.linalg import Array, row_blocks, thin_svd
from solver.algebra.sparse import surveyed
from solver.prepare.units import typical

_PART, _FEWEST_SAMPLES, _FEWEST_FEATURES = 250, 20, 12
# Errors are a minority. A value that fills more of the matrix is its background.
_MOST_SHARE = 0.45
# A stuck value occurs in its sample this many times as often as the values next to it.
_STUCK = 5
# In median absolute residuals: about 4 standard deviations. A stuck entry needs half of that.
_FAR = 6
_RANKS = (2, 4, 8, 16, 16)
# Errors with less of the energy do no harm. The data's own peaks can hold as much, but gather in
# some features, where errors fall evenly. Only overwhelming ones may be uneven.
_HARMFUL_ENERGY, _OVERWHELMING_ENERGY, _MOST_UNEVEN = 0.15, 30, 0.5


class _RobustFit(NamedTuple):
    """`entries` and their `fit` are centred and scaled. A missing entry is its fit."""

    entries: Array
    fit: Array
    are_far: Array


def find_suspects(X: Array) -> Array | None:
    """Return a mask of the gross errors and some sound entries, or None if there is no evidence."""
    if len(X) < _FEWEST_SAMPLES or X.shape[1] < _FEWEST_FEATURES:
        return None
    rows, columns = _part_of(X)
    part, stuck = X[np.ix_(rows, columns)], _stuck(X[rows])[:, columns]
    counts = np.unique(part[~np.isnan(part)], return_counts=True)[1]
    if counts.max(initial=0) >= _MOST_SHARE * counts.sum():
        return None
    has_stuck = stuck.mean() < _MOST_SHARE
    if not _are_errors(_robust_fit(part, stuck & has_stuck), stuck & has_stuck):
        return None
    suspects = np.empty(X.shape, bool)
    for block in np.array_split(np.arange(len(X)), len(X) // len(surveyed(X))):
        stuck = _stuck(X[block]) & has_stuck
        suspects[block] = _robust_fit(X[block], stuck).are_far | stuck
    return suspects


@dataclass(frozen=True)
class SpikeFinder:
    """It finds suspects in further samples, each by itself, from a matrix that has been repaired.

    `usual` has each feature's median distance from the fit in the `axes`.
    """

    centre: Array
    axes: Array
    usual: Array
    has_stuck: bool

    @classmethod
    def fit(cls, X: Array) -> Self:
        some = surveyed(X)
        centred = some - (centre := typical(some, 0.5))
        axes = thin_svd(centred)[2][:, : min(_RANKS[-1], min(some.shape) // 4)]
        usual = typical(np.abs(centred - centred @ axes @ axes.T), 0.5)
        return cls(centre, axes, usual, bool(_stuck(some).mean() < _MOST_SHARE))

    def suspects(self, X: Array) -> Array:
        stuck, centred, fit = _stuck(X) & self.has_stuck, X - self.centre, np.zeros(X.shape)
        for rank in (*_RANKS, 0):
            sizes = np.abs(centred - fit)
            usual = np.maximum(self.usual, typical(np.where(stuck, np.nan, sizes).T, 0.5)[:, None])
            suspects, axes = (sizes > _FAR * usual) | stuck, self.axes[:, :rank]
            fit = np.where(suspects | np.isnan(X), fit, centred) @ axes @ axes.T
        return suspects


def _part_of(X: Array) -> tuple[Array, Array]:
    """Random rows and columns, and those of the largest entry, which may be the only error."""
    rng = np.random.default_rng(0)
    peaks = np.concatenate([np.fmax.reduce(np.abs(X[rows]), 1) for rows in row_blocks(*X.shape)])
    row = np.nan_to_num(peaks).argmax()
    rows, columns = (rng.permutation(length)[:_PART] for length in X.shape)
    return np.union1d(rows, [row]), np.union1d(columns, [np.nan_to_num(np.abs(X[row])).argmax()])


def _stuck(X: Array) -> Array:
    """Mark each sample's values that recur, as under a patch or from a frozen sensor."""
    order = np.argsort(X, axis=1)
    # A NaN after each sample keeps its values from being next to those of the following one.
    ordered = np.pad(np.take_along_axis(X, order, 1), ((0, 0), (0, 1)), constant_values=np.nan)
    runs = np.cumsum(np.r_[True, ordered.flat[1:] != ordered.flat[:-1]])
    counts = np.pad(np.bincount(runs), (0, 1))
    is_stuck = counts[runs] > _STUCK * np.maximum(counts[runs - 1], counts[runs + 1])
    stuck = np.empty(X.shape, bool)
    np.put_along_axis(stuck, order, is_stuck.reshape(ordered.shape)[:, :-1], 1)
    return stuck


def _robust_fit(X: Array, stuck: Array) -> _RobustFit:
    """The fit's rank grows while it leaves out the stuck entries and those that are far from it.

    Far is for both its sample and its feature, so a sample that is noisy all over has none.
    """
    is_nan = np.isnan(X)
    X = X - typical(np.where(stuck, np.nan, X), 0.5)
    X = (X / (np.median(typical(np.abs(X), 0.7)) or 1)).clip(-1e9, 1e9).astype(np.float32)
    fit, axes, rng = np.zeros_like(X), np.zeros((X.shape[1], 0), X.dtype), np.random.default_rng(0)

    def distances() -> Array:
        sizes = np.abs(X - fit)
        sound = np.where(stuck, np.nan, sizes)
        usual = np.maximum(typical(sound[:_PART], 0.5), typical(sound.T, 0.5)[:, None])
        return sizes.astype(float) / np.maximum(usual, 1e-9)

    for rank in np.minimum(_RANKS, min(X.shape) // 4):
        filled = np.where((distances() > _FAR) | stuck | is_nan, fit, X)
        axes = np.hstack([axes, rng.standard_normal((len(axes), rank - axes.shape[1]), X.dtype)])
        axes = np.linalg.qr(filled.T @ (filled @ axes)).Q
        fit = filled @ axes @ axes.T
    are_far = distances() > np.where(stuck, _FAR / 2, _FAR)
    return _RobustFit(np.where(is_nan, fit, X).astype(float), fit.astype(float), are_far)


def _are_errors(found: _RobustFit, stuck: Array) -> bool:
    """They hold much energy, fall evenly, and hide how well the samples explain each other."""
    X, fit, are_far = found
    # Saturation lies nearer to the centre than the other entries predict. Errors do not.
    is_large = np.abs(X - fit) > _FAR / 2 * np.sqrt(np.mean(X[~are_far] ** 2))
    errors = are_far & np.where(stuck, np.abs(X) > np.abs(fit), is_large)
    if not errors.any():
        return False
    without, share = np.where(errors, fit, X), errors.mean()
    unevenness = np.sqrt(max(0, errors.mean(axis=0).var() - share / len(X))) / share
    # Patches favour the middle of a picture, and their stuck value speaks for them.
    is_even = unevenness < _MOST_UNEVEN * (1 + stuck[errors].mean())
    least = _HARMFUL_ENERGY if is_even else _OVERWHELMING_ENERGY
    is_harmful = np.sum((X - without) ** 2) > least * np.sum(without**2)
    return bool(is_harmful and _explained(without) > _explained(X))


def _explained(X: Array) -> float:
    """Return the share of the energy that each half of the samples finds in the other's axes."""
    rank, halves = min(2 * _RANKS[-1], min(X.shape) // 3), (X[::2], X[1::2])
    axes = [thin_svd(half)[2][:, :rank] for half in halves]
    inside = sum(np.sum((half @ own) ** 2) for half, own in zip(halves, axes[::-1], strict=True))
    return float(inside / (np.sum(X**2) or 1))
