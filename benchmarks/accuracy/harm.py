"""Seeded ways to damage a matrix, one sample a row."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from solver.algebra.linalg import Array

Harm: TypeAlias = Callable[[Array, Generator], Array]

# The suite's pictures that are not square, by their number of pixels.
_WIDTHS = {240: 15, 2420: 55, 2016: 48}


def missing(share: float, X: Array, rng: Generator) -> Array:
    return np.where(rng.random(X.shape) < share, np.nan, X)


def salt_and_pepper(X: Array, rng: Generator) -> Array:
    """Set a fifth of the entries to the least or the greatest value."""
    draws = rng.random(X.shape)
    return np.where(draws < 0.1, X.min(), np.where(draws < 0.2, X.max(), X))


def white_patch(X: Array, rng: Generator) -> Array:
    """Cover a square in each picture, whose side is a third of the picture's width."""
    width = _WIDTHS.get(X.shape[1], math.isqrt(X.shape[1]))
    pictures, side = X.reshape(len(X), -1, width).copy(), width // 3
    for picture in pictures:
        top, left = rng.integers(np.array(picture.shape) - side + 1)
        picture[top : top + side, left : left + side] = X.max()
    return pictures.reshape(X.shape)


def lost_ends(X: Array, rng: Generator) -> Array:
    """Lose up to half of each track, from one end."""
    frames = X.shape[1] // 2
    lost = np.arange(frames) < rng.integers(frames // 2 + 1, size=(len(X), 1))
    lost = np.where(rng.random((len(X), 1)) < 0.5, lost, lost[:, ::-1])
    return np.where(np.repeat(lost, 2, axis=1), np.nan, X)
