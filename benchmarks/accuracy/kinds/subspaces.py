"""Unions of subspaces, clean and damaged."""

import numpy as np

from benchmarks.accuracy.kinds.draws import Draw
from solver.synthetic import noisy_subspaces, paper_subspaces, topic_corpus


def _union(sizes: list[int], width: int, rank: int | list[int], noise: float, seed: int) -> Draw:
    X, truth, _ = noisy_subspaces(sizes, width, rank, noise, seed)
    return X, truth, {}


def _usual(seed: int, width: int = 60) -> Draw:
    return _union([50 + seed % 30] * (3 + seed % 3), width, 3 + seed % 2, 0.02, seed)


def paper_table(seed: int) -> Draw:
    X, truth, _ = paper_subspaces(10, 20 + seed % 10, 200, 5, seed)
    return X, truth, {}


def mixed_dimensions(seed: int) -> Draw:
    return _union([100] * 5, 80, [2, 4, 6, 9, 12], 0.05, seed)


def dependent_subspaces(seed: int) -> Draw:
    return _union([90] * (6 + seed % 3), 16, 4, 0.02, seed)


def strong_noise(seed: int) -> Draw:
    return _union([90] * 6, 100, 5, 0.22, seed)


def crossing_planes(seed: int) -> Draw:
    return _union([100 + 3 * (seed % 20)] * 3, 3, 2, 0.003, seed)


def many_subspaces(seed: int) -> Draw:
    return _union([14 + seed % 6] * (30 + seed % 20), 120, 3, 0.01, seed)


def uneven_sizes(seed: int) -> Draw:
    small = np.random.default_rng(seed).integers(25, 40, 3 + seed % 5).tolist()
    sizes = [400 * (2 + seed % 3), *small]
    return _union(sizes, 20 + 10 * (seed % 3), 3 + (seed % 4 == 1), 0.05, seed)


def three_of_twelve(seed: int) -> Draw:
    return _union([800, 12, 12, 12], 20, 3, 0.05, seed)


def tiny_subspaces(seed: int) -> Draw:
    rng = np.random.default_rng(seed)
    sizes = [int(rng.integers(300, 900)), *rng.integers(8, 25, 1 + seed % 4).tolist()]
    return _union(sizes, 15 + 5 * (seed % 6), 2 + seed % 3, 0.01 + 0.01 * (seed % 5), seed)


def rare_group(seed: int) -> Draw:
    return _union([12 + seed % 4, 500, 300, 200][: 3 + seed % 2], 50, 4, 0.02, seed)


def one_subspace(seed: int) -> Draw:
    return _union([200 + 5 * (seed % 20)], 35, 1 + seed % 6, 0.02, seed)


def plain_noise(seed: int) -> Draw:
    shape = [(250, 80), (400, 9), (60, 900), (300, 3), (500, 2)][seed % 5]
    return np.random.default_rng(seed).normal(size=shape), np.zeros(shape[0], int), {}


def documents(seed: int) -> Draw:
    X, truth, _ = topic_corpus(300 + 10 * (seed % 20), 6000, 4 + seed % 5, seed)
    return X, truth, {}


def three_holes(seed: int) -> Draw:
    """The subspaces are exact, so the error of an imputed entry is all the noise that there is."""
    X, truth, _ = _union([30 + seed % 20] * 3, 16 + 4 * (seed % 5), 2 + seed % 2, 0, seed)
    X.flat[np.random.default_rng(seed).choice(X.size, 3 + 10 * (seed % 3 == 2))] = np.nan
    return X, truth, {}


def holes(seed: int) -> Draw:
    X, truth, _ = _usual(seed)
    X[np.random.default_rng(seed).random(X.shape) < 0.2 + 0.1 * (seed % 4)] = np.nan
    return X, truth, {}


def spikes(seed: int) -> Draw:
    """Half of the draws have spikes of any size, and half have two values that are stuck."""
    (X, truth, _), rng = _usual(seed, 100), np.random.default_rng(seed)
    wrong = rng.choice([-2.5, 2.5], X.shape) if seed % 2 else X + rng.normal(0, 4, X.shape)
    return np.where(rng.random(X.shape) < 0.04 * (1 + seed % 4), wrong, X), truth, {}


def patches(seed: int) -> Draw:
    """A run of each sample is covered, by one value for all or by one of its own."""
    (X, truth, _), rng = _usual(seed, 120), np.random.default_rng(seed)
    offsets = np.arange(120) - rng.integers(96, size=(len(X), 1))
    values = rng.uniform(1, 2, (len(X) if seed % 2 else 1, 1))
    return np.where((offsets >= 0) & (offsets < 15 + seed % 10), values, X), truth, {}


def other_units(seed: int) -> Draw:
    X, truth, _ = _usual(seed, 30)
    if seed % 2:
        return np.c_[X, 1.6e9 + 60 * np.arange(len(X))], truth, {}
    X[:, : 1 + seed % 3] *= 10.0 ** (3 + seed % 3)
    return X, truth, {}


def copies(seed: int) -> Draw:
    """Each sample comes many times, with a little noise or at other lengths."""
    X, truth, _ = _union([15 + seed % 10] * 4, 40, 3, 0.01, seed)
    rng, count = np.random.default_rng(seed), 10 + seed % 8
    X = np.repeat(X, count, axis=0)
    X = X * rng.lognormal(0, 1, (len(X), 1)) if seed % 2 else X + rng.normal(0, 1e-3, X.shape)
    return X, np.repeat(truth, count), {}
