"""A recording along time: its labels, and its first channels."""

import numpy as np

from app.views.previews import listed
from ladmap._schema.document import Document
from solver.fit import Fit

_MOST_STRETCHES, _MOST_CHANNELS = 1200, 4


class Channel(Document):
    name: str
    low: list[float | None]
    high: list[float | None]
    """The least and the greatest value in each stretch."""


class TimelinePicture(Document):
    """The samples in their order, in up to 1,200 stretches of equal length."""

    starts: list[int]
    labels: list[int]
    """The commonest in each stretch."""
    channels: list[Channel]


def timeline(fit: Fit) -> TimelinePicture:
    dataset, n = fit.dataset, fit.dataset.n_samples
    starts = np.arange(0, n, -(-n // _MOST_STRETCHES))
    X = np.vstack([x[:, :_MOST_CHANNELS].copy() for x in dataset.matrix.dense_blocks()])
    names = dataset.feature_names or [f"#{i}" for i in range(X.shape[1])]
    lows, highs = np.fmin.reduceat(X, starts).T, np.fmax.reduceat(X, starts).T
    return TimelinePicture(
        starts=starts.tolist(),
        labels=[int(np.bincount(x + 1).argmax()) - 1 for x in np.split(fit.labels, starts[1:])],
        channels=[
            Channel(name=name, low=listed(low), high=listed(high))
            for name, low, high in zip(names, lows, highs, strict=False)
        ],
    )
