"""Seeded ways to damage a matrix, one sample a row."""

import numpy as np
from numpy.random import Generator

from solver.algebra.linalg import Array


def salt_and_pepper(share: float, X: Array, rng: Generator) -> Array:
    draws = rng.random(X.shape)
    return np.where(draws < share / 2, X.min(), np.where(draws < share, X.max(), X))


def is_nan(share: float, X: Array, rng: Generator) -> Array:
    return np.where(rng.random(X.shape) < share, np.nan, X)


def white_square(X: Array, rng: Generator) -> Array:
    """17 x 17, on faces of 42 x 48."""
    faces = X.reshape(-1, 42, 48).copy()
    for face in faces:
        top, left = rng.integers([26, 32])
        face[top : top + 17, left : left + 17] = X.max()
    return faces.reshape(X.shape)


def lost_frames(X: Array, rng: Generator) -> Array:
    """30% of each track's frames."""
    return np.where(np.repeat(rng.random((len(X), X.shape[1] // 2)) < 0.3, 2, axis=1), np.nan, X)


def lost_ends(X: Array, rng: Generator) -> Array:
    """Up to half of each track, from one end."""
    frames = X.shape[1] // 2
    lost = np.arange(frames) < rng.integers(frames // 2 + 1, size=(len(X), 1))
    lost = np.where(rng.random((len(X), 1)) < 0.5, lost, lost[:, ::-1])
    return np.where(np.repeat(lost, 2, axis=1), np.nan, X)
