"""The option `window`: the samples are the moments of one recording, and the features channels.

A stretch of a rhythm is a sum of a few sines, whatever its phase. So the stretches of one rhythm
lie in a subspace, as no single moments do.
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from ladmap._errors import InputError
from solver.algebra.linalg import Array, safe_scale
from solver.algebra.sparse import Matrix, dense
from solver.prepare.forms.projection import Projection
from solver.prepare.forms.step import Chain, Step
from solver.prepare.forms.tables import Standardised

# More channels become their principal components. A longer window is read at a stride.
MOST_CHANNELS, MOST_TAPS = 16, 64
_SHORTEST, _FEWEST_WINDOWS, _PERIODS = 8, 10, 1.5


@dataclass(frozen=True)
class Recording(Step):
    """It describes each moment by the `window` moments around it, in the `channels`.

    Near an end of the recording, the window stays inside it.
    """

    channels: tuple[Step, ...]
    window: Array

    @classmethod
    def fit(cls, X: Matrix, window: int | Literal["auto"]) -> Self:
        X = dense(X)
        safe, counts = X / (scale := safe_scale(X)), np.maximum((X == X).sum(axis=0), 1)
        means = np.nansum(safe, axis=0) / counts
        spreads = np.sqrt(np.nansum((safe - means) ** 2, axis=0) / counts)
        is_constant = spreads <= 1e-12 * np.abs(means)
        factors = 1 / np.where(is_constant, np.inf, spreads * scale)
        steps: tuple[Step, ...] = (Standardised(means * scale, factors),)
        if X.shape[1] > MOST_CHANNELS:
            steps += (Projection.fit(steps[0].apply(X), MOST_CHANNELS),)
        length = _usual_window(Chain(steps).apply(X)) if window == "auto" else window
        return cls(steps, np.array(length))

    def apply(self, X: Matrix) -> Array:
        n, window = X.shape[0], int(self.window)
        if n < window:
            raise InputError(
                f"The window is {window} moments long, and the recording has only {n}. Send a "
                "longer one, with a moment in each row."
            )
        channels, stride = Chain(self.channels).apply(dense(X)), -(-window // MOST_TAPS)
        if stride > 1:  # Quicker rhythms would otherwise pass for slow ones.
            known = uniform_filter1d(1.0 * (channels == channels), stride, axis=0)
            sums = uniform_filter1d(np.nan_to_num(channels), stride, axis=0)
            channels = sums / np.where(known > 1e-6, known, np.nan)
        starts = (np.arange(n) - window // 2).clip(0, n - window)
        return channels[starts[:, None] + np.arange(0, window, stride)].reshape(n, -1)


def _usual_window(channels: Array) -> int:
    """Return a few of the typical periods. White noise and slow drift have no say in those.

    With fewer channels, rhythms differ in little but their periods, and so need more of them.
    """
    n = len(channels)
    longest = max(2, n // _FEWEST_WINDOWS)
    power = (np.abs(np.fft.rfft(np.nan_to_num(channels), axis=0)) ** 2).sum(axis=1)[1:]
    periods = n / np.arange(1, len(power) + 1)
    weights = np.maximum(power - 2 * np.median(power), 0) * (periods <= longest)
    period = np.exp(np.average(np.log(periods), weights=weights)) if weights.any() else 0
    n_periods = _PERIODS * (1 + 1 / channels.shape[1])
    return min(longest, max(_SHORTEST, round(n_periods * period)))
