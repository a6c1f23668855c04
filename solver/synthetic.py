"""Seeded unions of subspaces, one sample a row, for examples, tests and benchmarks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.algebra.linalg import Array, row_norms, unit_rows
from solver.algebra.partitions import groups


class Draw(NamedTuple):
    X: Array
    labels: Array
    corrupted: Array


def paper_subspaces(s: int, p: int, d: int, r: int, seed: int = 0) -> Draw:
    """The paper's Table 1: s subspaces of rank r in d features, p samples each, 20% corrupted."""
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.standard_normal((d, d))).Q
    basis = np.linalg.qr(rng.standard_normal((d, r))).Q
    blocks = []
    for _ in range(s):
        blocks.append((basis @ rng.standard_normal((r, p))).T)
        basis = rotation @ basis
    X = np.ascontiguousarray(np.vstack(blocks))
    corrupted = rng.permutation(s * p) < s * p // 5
    noise = rng.standard_normal((int(corrupted.sum()), d))
    X[corrupted] += 0.1 * row_norms(X[corrupted])[:, None] * noise
    return Draw(X, np.repeat(np.arange(s), p), corrupted)


def noisy_subspaces(
    sizes: Sequence[int],
    n_features: int,
    dimension: int | Sequence[int],
    noise: float = 0.0,
    seed: int = 0,
) -> Draw:
    """Random subspaces with unit Gaussian coefficients and Gaussian noise, in shuffled order."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    X = rng.standard_normal((len(labels), n_features))
    X *= noise
    for label, rank in enumerate(np.broadcast_to(dimension, len(sizes))):
        basis = np.linalg.qr(rng.standard_normal((n_features, rank))).Q
        X[labels == label] += rng.standard_normal((sizes[label], rank)) @ basis.T
    return Draw(X, labels, np.zeros(len(labels), bool))


def topic_corpus(n_documents: int, n_terms: int, n_topics: int, seed: int = 0) -> Draw:
    """Sparse tf-idf. Of a document's 100 words, 70 are common and 30 are its topic's, by Zipf."""
    from scipy.sparse import csr_array
    from sklearn.feature_extraction.text import TfidfTransformer

    rng, owned = np.random.default_rng(seed), n_terms // 120

    def ranks(count: int, words: int) -> Array:
        odds = 1 / np.arange(1, count + 1)
        return rng.choice(count, (n_documents, words), p=odds / odds.sum())

    topics = np.array([rng.choice(n_terms, owned, replace=False) for _ in range(n_topics)])
    labels = rng.integers(n_topics, size=n_documents)
    words = np.c_[ranks(n_terms, 70), topics[labels[:, None], ranks(owned, 30)]]
    places = np.repeat(np.arange(n_documents, dtype=np.int32), 100), words.ravel().astype(np.int32)
    counts = csr_array((np.ones(words.size), places), (n_documents, n_terms))
    X = csr_array(TfidfTransformer().fit_transform(counts))
    return Draw(X, labels, np.zeros(n_documents, bool))


def topics(n_samples: int, n_features: int = 256, n_topics: int = 500, seed: int = 0) -> Draw:
    """Stand-ins for embeddings of length 1: topics of uneven sizes, which gather in 25 themes.

    Each varies along 8 directions of its own. Topic c has a share in proportion to 1 / (c + 30).
    """
    rng, shares = np.random.default_rng(seed), 1 / (np.arange(n_topics) + 30)
    themes = rng.standard_normal((25, n_features))[rng.integers(25, size=n_topics)]
    centres = themes + 0.7 * rng.standard_normal((n_topics, n_features))
    labels = rng.choice(n_topics, n_samples, p=shares / shares.sum())
    X = np.empty((n_samples, n_features), np.float32)
    for rows in groups(labels):
        spread = rng.standard_normal((len(rows), 8)) @ rng.standard_normal((8, n_features))
        noise = rng.standard_normal((len(rows), n_features))
        X[rows] = unit_rows(centres[labels[rows[0]]] + 0.35 * spread + 0.6 * noise)
    return Draw(X, labels, np.zeros(n_samples, bool))


def scene(regions: Array, n_bands: int, noise: float, seed: int = 0) -> Draw:
    """A pixel is its region's smooth spectrum, in a brightness of its own, plus noise."""
    rng, labels = np.random.default_rng(seed), regions.ravel()
    walks = rng.standard_normal((labels.max() + 1, n_bands)).cumsum(axis=1)
    walks -= walks.mean(axis=1, keepdims=True)
    spectra = 1 + 0.1 * walks / walks.std(axis=1, keepdims=True)
    X = spectra[labels] * rng.uniform(0.9, 1.1, (len(labels), 1))
    return Draw(X + noise * rng.standard_normal(X.shape), labels, np.zeros(len(labels), bool))


def regions(kind: str, side: int, count: int, seed: int = 0) -> Array:
    """A square map of `fields`, of `stripes` two pixels wide, or of fields crossed by `roads`."""
    rng, (rows, columns) = np.random.default_rng(seed), np.indices((side, side))
    if kind == "stripes":
        return columns // 2 % count
    centres = rng.uniform(0, side, (2, 2 * count, 1, 1))
    nearest = np.hypot(rows - centres[0], columns - centres[1]).argmin(axis=0)
    if kind == "fields":
        return nearest % count
    return np.where((rows % 12 == 5) | (columns % 14 == 6), count - 1, nearest % (count - 1))
