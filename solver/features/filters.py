"""Series as how often dilated filters respond, after MiniRocket (Dempster, Schmidt and Webb, 2021).

A feature is the share of the time that one filter's response is above one threshold. It says which
shapes occur, and not when, so series may be shifted against each other or differ in length.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from solver.algebra.linalg import Array, row_blocks, safe_scale
from solver.algebra.sparse import Matrix, dense
from solver.prepare.forms.step import Step

N_TAPS, _MOST_DILATIONS = 9, 8
# MiniRocket's 84 filters: three taps are 2, and the other six are -1.
_WEIGHTS = np.array(
    [
        [2 if tap in high else -1 for tap in range(N_TAPS)]
        for high in combinations(range(N_TAPS), 3)
    ],
    np.float32,
)
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
# The thresholds are quantiles of so many responses, from at most so many entries.
_SURVEYED, _SURVEYED_ENTRIES = 4000, 100_000
# Series of equal steps give many equal responses, which rounding must not put above a threshold.
_MARGIN = 1e-5
# So many responses give a share closely enough.
_MOST_TIMES, _BLOCK_ENTRIES = 400, 6000


@dataclass(frozen=True)
class Filters(Step):
    """`thresholds` is dilations x quantiles x filters, in units of `scale`.

    Unless `length` is 0, each series is first stretched to that many steps. The responses are
    looked at once in `stride` steps.
    """

    length: Array
    stride: Array
    scale: Array
    dilations: Array
    thresholds: Array

    @classmethod
    def fit(cls, X: Array, *, stretches: bool) -> Self:
        """The rows of X must be in no order, as the first few stand for all."""
        X, rng = X[: max(8, _SURVEYED_ENTRIES // X.shape[1])], np.random.default_rng(0)
        usual = max(1, int(np.median((~is_padding(X)).sum(axis=1))))
        unit = safe_scale(X)
        some = _centred(X, unit, usual * stretches)
        scale = float(np.nanmax(np.abs(some))) or 1
        widest = max(1, (usual - 1) // (N_TAPS - 1))
        dilations = np.unique(np.geomspace(1, widest, _MOST_DILATIONS).astype(int))
        drawn, thresholds = rng.choice(np.flatnonzero(~np.isnan(some)), _SURVEYED), []
        for dilation in dilations:
            responses = np.sort(
                _WEIGHTS @ _windows(some / scale, dilation, slice(None))[:, drawn], axis=1
            )
            thresholds.append(responses[:, (np.array(_QUANTILES) * _SURVEYED).astype(int)].T)
        stride = max(1, usual / _MOST_TIMES)
        parts = usual * stretches, stride, unit * scale, dilations, np.array(thresholds) + _MARGIN
        return cls(*map(np.array, parts))

    def apply(self, X: Matrix) -> Array:
        features = np.empty((X.shape[0], *self.thresholds.shape), np.float32)
        for rows in row_blocks(X.shape[0], int(X.shape[1] / self.stride), _BLOCK_ENTRIES):
            series = _centred(dense(X[rows]), float(self.scale), int(self.length))
            times = _times(series.shape[1], float(self.stride))
            padding = np.isnan(series[:, times])
            lengths = np.where(padding.all(axis=1), np.nan, (~padding).sum(axis=1))
            for place, dilation in enumerate(self.dilations):
                responses = (_WEIGHTS @ _windows(series, dilation, times)).reshape(
                    -1, *padding.shape
                )
                if padding.any():
                    responses[:, padding] = -np.inf
                above = np.packbits(responses > self.thresholds[place, :, :, None, None], axis=3)
                counts = np.bitwise_count(above).sum(axis=3, dtype=np.int32)
                features[rows, place] = np.moveaxis(counts / lengths, 2, 0)
        return features.reshape(len(features), -1)


@dataclass(frozen=True)
class SideBySide(Step):
    steps: tuple[Step, ...]

    def apply(self, X: Matrix) -> Array:
        return np.hstack([step.apply(X) for step in self.steps])


@dataclass(frozen=True)
class Channel(Step):
    """One of the series that a sample has one after another. `features` are its own."""

    features: Array

    def apply(self, X: Matrix) -> Array:
        return dense(X)[:, self.features]


def fit_filters(X: Array) -> Step:
    """A longer series may be one shape drawn out, or more of the same. Both are described."""
    if not is_padding(X).any():
        return Filters.fit(X, stretches=False)
    return SideBySide(tuple(Filters.fit(X, stretches=each) for each in (False, True)))


def is_padding(X: Array) -> Array:
    """Mark the NaN at either end of each series."""
    is_nan = np.isnan(X)
    return np.minimum.accumulate(is_nan, 1) | np.minimum.accumulate(is_nan[:, ::-1], 1)[:, ::-1]


def _centred(X: Array, scale: float, length: int) -> Array:
    """Return the series with a mean of 0. Gaps inside a series are bridged by straight lines."""
    X = X / scale
    if length or np.isnan(X.min()):
        X = np.array([_interpolated(series, length) for series in X])
    means = np.nansum(X, axis=1) / np.maximum((X == X).sum(axis=1), 1)
    return (X - means[:, None]).clip(-1e30, 1e30)


def _interpolated(series: Array, length: int) -> Array:
    if not len(known := np.flatnonzero(series == series)):
        return np.full(length or len(series), np.nan)
    times = np.linspace(known[0], known[-1], length) if length else np.arange(len(series))
    return np.interp(times, known, series[known], np.nan, np.nan)


def _times(length: int, stride: float) -> Array | slice:
    """They are irregular, so that they cannot fall in step with a series that repeats itself."""
    if stride == 1:
        return slice(None)
    steps = np.arange(max(1, int(length / stride)))
    return np.minimum(
        (steps + np.random.default_rng(0).random(len(steps))) * stride, length - 1
    ).astype(int)


def _windows(series: Array, dilation: int, times: Array | slice) -> Array:
    """Return the taps around each time, in a column each.

    Beyond its ends a series is at its mean.
    """
    reach, length = N_TAPS // 2 * dilation, series.shape[1]
    padded = np.zeros((len(series), length + 2 * reach), np.float32)
    np.copyto(padded[:, reach:-reach], series, where=series == series, casting="same_kind")
    return np.array(
        [padded[:, x : x + length][:, times].ravel() for x in range(0, 2 * reach + 1, dilation)]
    )
