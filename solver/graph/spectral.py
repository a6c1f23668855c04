"""Normalised spectral clustering of a graph."""

import warnings
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from solver.base.linalg import Array, descending_eigh, thin_svd, unit_rows
from solver.base.partitions import by_first_appearance
from solver.graph.affinity import Graph

_DENSE_UP_TO = 600
_SPARE_VECTORS = 12
_MAX_FILTER_ROUNDS = 12
_RESIDUAL_TOL = 1e-4


@dataclass(frozen=True)
class Spectrum:
    """The smallest eigenvalues of the normalised Laplacian, ascending, and their vectors."""

    values: Array
    vectors: Array


def laplacian_spectrum(graph: Graph, count: int, seed: int) -> Spectrum:
    degrees = np.asarray(graph.sum(axis=1), np.float64).ravel()
    scale = np.where(degrees > 0, degrees, np.inf) ** -0.5
    n = len(scale)
    if n <= max(_DENSE_UP_TO, 4 * (count + _SPARE_VECTORS)):
        dense = graph.toarray() if scipy.sparse.issparse(graph) else graph
        values, vectors = descending_eigh(dense * scale * scale[:, None])
    else:
        scale = scale.astype(graph.dtype)
        values, vectors = _filtered_subspace(graph * scale * scale[:, None], count, seed)
    return Spectrum(np.maximum(0, 1 - values[:count]), vectors[:, :count])


def _filtered_subspace(matrix: Graph, count: int, seed: int) -> tuple[Array, Array]:
    """Block iteration with a Chebyshev filter, for a spectrum inside [-1, 1].

    Lanczos misses copies of a repeated eigenvalue, and a graph with k components has k of them.
    """
    if scipy.sparse.issparse(matrix):
        matrix = matrix.tocsr()
    rng = np.random.default_rng(seed)
    block = rng.standard_normal((matrix.shape[0], count + _SPARE_VECTORS)).astype(matrix.dtype)
    unwanted_below = 0.5
    for _ in range(_MAX_FILTER_ROUNDS):
        middle, radius = (unwanted_below - 1) / 2, (unwanted_below + 1) / 2
        # As steep as rounding allows: the top eigenvalue grows by about 1 / sqrt(epsilon).
        growth = np.arccosh((1 - middle) / radius)
        degree = min(30, int(-np.log(np.finfo(block.dtype).eps) / 2 / growth))
        previous, block = block, (matrix @ block - middle * block) / radius
        for _ in range(degree - 1):
            previous, block = block, (matrix @ block - middle * block) * (2 / radius) - previous
        block = np.linalg.qr(block).Q
        image = matrix @ block
        values, rotation = descending_eigh(block.T @ image)
        rotation = rotation.astype(block.dtype)
        block, image = block @ rotation, image @ rotation
        if np.linalg.norm(image - block * values, axis=0)[:count].max() < _RESIDUAL_TOL:
            break
        unwanted_below = float(np.clip(values[-1], 0, 0.999))
    return values, block.astype(np.float64)


def partition(spectrum: Spectrum, n_clusters: int, seed: int, restarts: int = 10) -> Array:
    """K-means on the leading eigenvectors: the best of a pivoted-QR start and random ones."""
    vectors = spectrum.vectors[:, :n_clusters]
    if n_clusters in (1, len(vectors)):
        return np.arange(len(vectors)) % n_clusters
    points = unit_rows(vectors)
    pivots = scipy.linalg.qr(vectors.T, pivoting=True, mode="r")[1][:n_clusters]
    left, _, right = thin_svd(vectors[pivots])
    fits = [KMeans(n_clusters, init=left @ right.T, n_init=1, random_state=seed)]
    if restarts:
        fits.append(KMeans(n_clusters, n_init=restarts, random_state=seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Too few clusters is reported later.
        best = min((fit.fit(points) for fit in fits), key=lambda fit: round(fit.inertia_, 6))
    return by_first_appearance(best.labels_)


def normalised_cut(graph: Graph, labels: Array) -> float:
    """The mean share of a cluster's links that leave it."""
    links = graph @ np.eye(labels.max() + 1, dtype=graph.dtype)[labels]
    inside = np.bincount(labels, links[np.arange(len(labels)), labels])
    volume = np.bincount(labels, links.sum(axis=1))
    return float(np.mean(1 - inside / np.where(volume > 0, volume, 1)))
