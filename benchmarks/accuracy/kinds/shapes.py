"""Clusters that are no subspaces: curves and blobs in few dimensions, and drawn shapes."""

import numpy as np
from numpy.random import Generator
from sklearn.datasets import make_circles, make_moons

from benchmarks.accuracy.kinds.draws import Draw, centres_apart, labels
from solver.algebra.linalg import Array


def _rotated(X: Array, rng: Generator) -> Array:
    return X @ np.linalg.qr(rng.normal(size=(X.shape[1],) * 2)).Q


def moons(seed: int) -> Draw:
    noise = 0.04 + 0.01 * (seed % 5)
    X, truth = make_moons(300 + 100 * (seed % 8), noise=noise, random_state=seed)
    return X, truth, {}


def rings(seed: int) -> Draw:
    noise, factor = 0.03 + 0.01 * (seed % 3), 0.3 + 0.1 * (seed % 4 % 3)
    X, truth = make_circles(300 + 100 * (seed % 8), noise=noise, factor=factor, random_state=seed)
    return X, truth, {}


def spirals(seed: int) -> Draw:
    rng, k = np.random.default_rng(seed), 2 + seed % 2
    truth = labels(rng, k, 350, 500)
    radii = np.sqrt(rng.uniform(0.06, 1, len(truth)))
    angles = 2 * np.pi * (1.2 * radii + truth / k)
    X = radii[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    return X + rng.normal(0, 0.02, X.shape), truth, {}


def parallel_lines(seed: int) -> Draw:
    rng = np.random.default_rng(seed)
    truth = labels(rng, 3 + seed % 2, 90, 130)
    X = np.c_[rng.uniform(-4, 6, len(truth)), 1.5 * truth + rng.normal(0, 0.03, len(truth))]
    return _rotated(X, rng), truth, {}


def blobs(seed: int) -> Draw:
    """They differ in size and in shape, and some nearly touch."""
    rng, k, width = np.random.default_rng(seed), 3 + seed % 5, (2, 2, 3, 5, 10)[seed % 5]
    truth = labels(rng, k, 30, 200)
    X = centres_apart(rng, k, width, 5)[truth] + rng.uniform(-10, 10, width)
    for label in range(k):
        members = truth == label
        X[members] += _rotated(rng.normal(0, rng.uniform(0.4, 1.2, width), X[members].shape), rng)
    return X, truth, {}


def nested_blobs(seed: int) -> Draw:
    """Each group is two or three tight clumps, so the graphs fall into more pieces than groups."""
    rng, k, width = np.random.default_rng(seed), 2 + seed % 4, (2, 8, 30, 3)[seed % 4]
    clumps = labels(rng, k * (2 + seed % 2), 20, 90)
    centres = centres_apart(rng, k, width, 60)[clumps % k]
    centres += centres_apart(rng, clumps.max() + 1, width + 6, 12)[clumps, :width] / width**0.25
    return centres + rng.normal(0, 0.3, centres.shape), clumps % k, {}


def _pictures(seed: int, least: int, most: int) -> tuple[Array, Array, int]:
    """Draw bright bars and discs on a dark ground, each in one of a few places."""
    rng, side = np.random.default_rng(seed), 16 + 4 * (seed % 3)
    truth = labels(rng, 3, least, most)
    rows, columns = np.indices((side, side)) / side
    shifts = rng.integers(2 + (seed % 4 == 3), size=(len(truth), 1, 1)) / side
    upright = (np.abs(columns - 0.2 - shifts) < 0.1) & (np.abs(rows - 0.5) < 0.4)
    level = (np.abs(rows - 0.2 - shifts) < 0.1) & (np.abs(columns - 0.5) < 0.4)
    disc = np.hypot(rows - 0.7, columns - 0.65 - shifts) < 0.24
    bright = np.choose(truth[:, None, None], [upright, level, disc]).reshape(len(truth), -1)
    return np.rint(200.0 * bright + rng.uniform(0, 24, bright.shape)), truth, side


def clean_shapes(seed: int) -> Draw:
    X, truth, side = _pictures(seed, 18, 40)
    return X, truth, {"image_shape": f"{side},{side}"} if seed % 5 else {}


def tight_pairs(seed: int) -> Draw:
    """With more pictures, each place of each shape is a piece of the graph."""
    X, truth, side = _pictures(seed, 70, 130)
    return X, truth, {"image_shape": f"{side},{side}", "repair": bool(seed % 2)}
