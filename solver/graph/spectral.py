"""Normalised spectral clustering of a graph."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dtrtri, sgeqp3, sgesdd

from solver.base.linalg import Array, descending_eigh, rough_eigh, row_norms, thin_svd, unit_rows
from solver.base.sparse import for_each_entry, with_entries
from solver.base.threads import in_parallel
from solver.graph.k_means import k_means
from solver.graph.neighbours import Graph

# Up to this size, LAPACK finds every eigenvector sooner than the filter finds a few.
_DENSE_UP_TO = 200
_SPARE_VECTORS = 8
_MAX_FILTER_ROUNDS, _CHECKED = 12, 24
_WIDE_BLOCK, _ALL_PIVOTS_UP_TO = 56, 24
# A partition is far coarser than its eigenvectors, and tighter ones change no score.
_RESIDUAL_TOL = 1e-3


@dataclass(frozen=True)
class Spectrum:
    """The smallest eigenvalues of the normalised Laplacian, ascending, and their vectors."""

    values: Array
    vectors: Array

    @cached_property
    def single(self) -> Array:
        """The vectors as float32 rows."""
        return np.ascontiguousarray(self.vectors.T, np.float32)

    @cached_property
    def ends(self) -> Array:
        return np.c_[self.single.argmin(axis=1), self.single.argmax(axis=1)]


def laplacian_spectrum(graph: Graph, count: int, seed: int, tol: float = _RESIDUAL_TOL) -> Spectrum:
    degrees = np.asarray(graph.sum(axis=1), np.float64).ravel()
    scale = np.where(degrees > 0, degrees, np.inf) ** -0.5
    n = len(scale)
    if n <= max(_DENSE_UP_TO, 4 * (count + _SPARE_VECTORS)):
        dense = graph.toarray() if scipy.sparse.issparse(graph) else graph
        values, vectors = descending_eigh(dense * scale * scale[:, None])
    else:
        scale = scale.astype(graph.dtype)
        if scipy.sparse.issparse(graph):
            scaled = with_entries(graph, graph.data * scale[graph.indices])
            scaled.data *= for_each_entry(graph, scale)
        else:
            scaled = graph * scale
            scaled *= scale[:, None]
        values, vectors = _filtered_subspace(scaled, count, seed, tol)
    return Spectrum(np.maximum(0, 1 - values[:count]), vectors[:, :count])


def _filtered_subspace(matrix: Graph, count: int, seed: int, tol: float) -> tuple[Array, Array]:
    """Block iteration with a Chebyshev filter, for a spectrum inside [-1, 1].

    Lanczos misses copies of a repeated eigenvalue, and a graph with k components has k of them.
    """
    rng = np.random.default_rng(seed)
    block = rng.random((matrix.shape[0], count + _SPARE_VECTORS), matrix.dtype) - 0.5
    unwanted_below = 0.5
    for _ in range(_MAX_FILTER_ROUNDS):
        middle, radius = (unwanted_below - 1) / 2, (unwanted_below + 1) / 2
        # As steep as rounding allows: the top eigenvalue grows by about 1 / sqrt(epsilon).
        growth = np.arccosh((1 - middle) / radius)
        degree = min(30, int(-np.log(np.finfo(block.dtype).eps) / 2 / growth))
        block = _orthonormal(_chebyshev(matrix, block, middle, radius, degree))
        image = matrix @ block
        values, rotation = rough_eigh(block.T @ image)
        rotation = rotation.astype(block.dtype)
        block = block @ rotation
        last = slice(max(0, count - _CHECKED), count)  # They are the slowest to converge.
        residuals = image @ rotation[:, last] - block[:, last] * values[last].astype(block.dtype)
        if row_norms(residuals.T).max() < tol:
            break
        unwanted_below = float(np.clip(values[-1], 0, 0.999))
    return values, block.astype(np.float64)


def _chebyshev(matrix: Graph, block: Array, middle: float, radius: float, degree: int) -> Array:
    """The polynomial that is within 1 of 0 on middle +- radius, of the matrix, times the block."""
    gain = block.dtype.type(2 / radius)
    shift, is_sparse = block.dtype.type(middle), scipy.sparse.issparse(matrix)
    if is_sparse:
        matrix = (matrix - shift * scipy.sparse.eye_array(len(block), dtype=block.dtype)) * gain

    def step(part: Array) -> Array:
        return matrix @ part if is_sparse else (matrix @ part - shift * part) * gain

    def filtered(part: Array) -> Array:
        previous = np.ascontiguousarray(part)
        part = step(previous) / 2
        for _ in range(degree - 1):
            following = step(part)
            following -= previous
            previous, part = part, following
        return part

    halves = is_sparse and block.shape[1] >= _WIDE_BLOCK
    return np.hstack(in_parallel(filtered, np.array_split(block, 1 + halves, axis=1)))


def _orthonormal(block: Array) -> Array:
    """The filter leaves float32 columns far enough apart for a Gram matrix in float64."""
    double = block.astype(np.float64)
    if block.dtype == np.float32:
        with suppress(np.linalg.LinAlgError):
            factor = np.linalg.cholesky(double.T @ double, upper=True)
            return dtrmm(1.0, dtrtri(factor)[0], double.T, trans_a=1, overwrite_b=1).T.astype("f4")
    return np.linalg.qr(double).Q.astype(block.dtype)


def quick_partition(spectrum: Spectrum, n_clusters: int) -> Array:
    """Turns the leading eigenvectors, by a pivoted QR, so that each points at one cluster."""
    return _nearest_axes(spectrum.single[:n_clusters], _pivots(spectrum, n_clusters))


def quick_partitions(spectra: list[Spectrum], n_clusters: int) -> list[Array]:
    """Of graphs on the same nodes, for which a few pivots are found much sooner together."""
    if n_clusters > _ALL_PIVOTS_UP_TO:
        return [quick_partition(each, n_clusters) for each in spectra]
    stack = np.stack([each.single[:n_clusters] for each in spectra])
    return list(map(_nearest_axes, stack, _stacked_pivots(stack)))


def _nearest_axes(vectors: Array, pivots: Array) -> Array:
    return (vectors.T @ _axes_through(vectors, pivots).T).argmax(axis=1)


def _cluster_axes(spectrum: Spectrum, k: int) -> Array:
    return _axes_through(spectrum.single[:k], _pivots(spectrum, k))


def _axes_through(vectors: Array, pivots: Array) -> Array:
    """The orthonormal rows that are closest to the pivots."""
    corners = vectors[:, pivots].T
    left, _, right, failed = sgesdd(corners)  # NumPy would work in float64.
    if failed:
        left, _, columns = thin_svd(corners)
        right = columns.T
    return left @ right


def _pivots(spectrum: Spectrum, k: int) -> Array:
    """Where the QR would be slow, it sees a spread of the nodes, and each vector's two ends."""
    vectors, n = spectrum.single[:k], len(spectrum.vectors)
    if k > _ALL_PIVOTS_UP_TO and (step := n // (3 * k)) > 1:
        seen = np.union1d(np.arange(0, n, step), spectrum.ends[:k])
        return seen[sgeqp3(vectors[:, seen])[1][:k] - 1]
    return sgeqp3(vectors)[1][:k] - 1


def _stacked_pivots(stack: Array) -> Array:
    """For each matrix with orthonormal rows, the columns that a pivoted QR would take."""
    count, k, _ = stack.shape
    unexplained, each = np.einsum("gkn,gkn->gn", stack, stack), np.arange(count)
    basis, pivots = np.zeros((count, k, k), stack.dtype), np.empty((count, k), np.intp)
    for step in range(k):
        pivots[:, step] = unexplained.argmax(axis=1)
        taken = stack[each, :, pivots[:, step]][:, None]
        taken -= taken @ basis.mT @ basis
        taken /= np.sqrt(taken @ taken.mT)
        basis[:, step] = taken[:, 0]
        unexplained -= (taken @ stack)[:, 0] ** 2
    return pivots


def partition(spectrum: Spectrum, n_clusters: int, seed: int, restarts: int) -> Array:
    """K-means on the leading eigenvectors, as in normalised spectral clustering."""
    vectors = spectrum.vectors[:, :n_clusters]
    return k_means(unit_rows(vectors), _cluster_axes(spectrum, n_clusters), seed, restarts)


def diffusion_partition(spectrum: Spectrum, n_clusters: int, seed: int, restarts: int) -> Array:
    """K-means on all the eigenvectors, each faded by its eigenvalue.

    Where eigenvalue k is about eigenvalue k + 1, it is chance which of their vectors comes first.
    """
    values = spectrum.values
    fading = np.exp(-values / (values[min(n_clusters, len(values) - 1)] + _RESIDUAL_TOL))
    axes = _cluster_axes(spectrum, n_clusters)
    start = np.pad(axes, ((0, 0), (0, len(values) - n_clusters)))
    return k_means(unit_rows(spectrum.vectors * fading), start, seed, restarts)
