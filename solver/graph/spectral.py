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
from solver.graph.neighbours import Graph

# Up to this size, LAPACK finds every eigenvector sooner than the filter finds a few.
_DENSE_UP_TO = 200
_SPARE_VECTORS = 8
_MAX_FILTER_ROUNDS = 12
# A partition is far coarser than its eigenvectors, and tighter ones change no score.
_RESIDUAL_TOL = 1e-3


@dataclass(frozen=True)
class Spectrum:
    """The smallest eigenvalues of the normalised Laplacian, ascending, and their vectors."""

    values: Array
    vectors: Array


def laplacian_spectrum(graph: Graph, count: int, seed: int, tol: float = _RESIDUAL_TOL) -> Spectrum:
    degrees = np.asarray(graph.sum(axis=1), np.float64).ravel()
    scale = np.where(degrees > 0, degrees, np.inf) ** -0.5
    n = len(scale)
    if n <= max(_DENSE_UP_TO, 4 * (count + _SPARE_VECTORS)):
        dense = graph.toarray() if scipy.sparse.issparse(graph) else graph
        values, vectors = descending_eigh(dense * scale * scale[:, None])
    else:
        scale = scale.astype(graph.dtype)
        scaled = graph * scale
        scaled *= scale[:, None]
        values, vectors = _filtered_subspace(scaled, count, seed, tol)
    return Spectrum(np.maximum(0, 1 - values[:count]), vectors[:, :count])


def _filtered_subspace(matrix: Graph, count: int, seed: int, tol: float) -> tuple[Array, Array]:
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
        block = scipy.linalg.qr(block, mode="economic", check_finite=False)[0]
        image = matrix @ block
        values, rotation = descending_eigh(block.T @ image)
        rotation = rotation.astype(block.dtype)
        block, image = block @ rotation, image @ rotation
        if np.linalg.norm(image - block * values, axis=0)[:count].max() < tol:
            break
        unwanted_below = float(np.clip(values[-1], 0, 0.999))
    return values, block.astype(np.float64)


def quick_partition(spectrum: Spectrum, n_clusters: int) -> Array:
    """Turns the leading eigenvectors, by a pivoted QR, so that each points at one cluster."""
    vectors = spectrum.vectors[:, :n_clusters]
    return (vectors @ _cluster_axes(vectors).T).argmax(axis=1)


def _cluster_axes(vectors: Array) -> Array:
    pivots = scipy.linalg.qr(vectors.T, pivoting=True, mode="r", check_finite=False)[1]
    left, _, right = thin_svd(vectors[pivots[: vectors.shape[1]]])
    return left @ right.T


def partition(spectrum: Spectrum, n_clusters: int, seed: int, restarts: int) -> Array:
    """K-means on the leading eigenvectors, as in normalised spectral clustering."""
    vectors = spectrum.vectors[:, :n_clusters]
    return k_means(unit_rows(vectors), _cluster_axes(vectors), seed, restarts)


def diffusion_partition(spectrum: Spectrum, n_clusters: int, seed: int, restarts: int) -> Array:
    """K-means on all the eigenvectors, each faded by its eigenvalue.

    Where eigenvalue k is about eigenvalue k + 1, it is chance which of their vectors comes first.
    """
    values = spectrum.values
    fading = np.exp(-values / (values[min(n_clusters, len(values) - 1)] + _RESIDUAL_TOL))
    axes = _cluster_axes(spectrum.vectors[:, :n_clusters])
    start = np.pad(axes, ((0, 0), (0, len(values) - n_clusters)))
    return k_means(unit_rows(spectrum.vectors * fading), start, seed, restarts)


def k_means(points: Array, start: Array, seed: int, restarts: int) -> Array:
    """The best run from the centres `start` and from random ones."""
    n_clusters, points = len(start), points.astype(np.float32)
    if n_clusters in (1, len(points)):
        return np.arange(len(points)) % n_clusters
    fits = [KMeans(n_clusters, init=start, n_init=1, random_state=seed)]
    if restarts:
        fits.append(KMeans(n_clusters, n_init=restarts, random_state=seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Too few clusters is reported later.
        best = min((fit.fit(points) for fit in fits), key=lambda fit: round(fit.inertia_, 3))
    return by_first_appearance(best.labels_)
