"""Normalised spectral clustering of a graph (Ng, Jordan and Weiss, 2001)."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dtrtri, sgeqp3

from solver.algebra.linalg import Array, descending_eigh, rough_eigh, row_norms, thin_svd, unit_rows
from solver.algebra.sparse import for_each_entry, with_entries
from solver.graph.links import links_between
from solver.graph.neighbours import WEAK, Graph
from solver.graph.paris import Paris
from solver.machine.threads import in_parallel

# Up to this size, LAPACK finds every eigenvector sooner than the filter finds a few.
_DENSE_UP_TO = 200
_SPARE_VECTORS = 6
_MAX_FILTER_ROUNDS, _CHECKED = 12, 24
_WIDE_BLOCK = 56
# A partition is far coarser than its eigenvectors, and tighter ones change no score.
_RESIDUAL_TOL = 3e-3


@dataclass(frozen=True)
class Spectrum:
    """The smallest eigenvalues of the normalised Laplacian, ascending, and their vectors."""

    values: Array
    vectors: Array

    def gap(self, k: int, weak: float = WEAK) -> float:
        """The logarithm of eigenvalue k + 1 over eigenvalue k."""
        logs = np.log(self.values[k - 1 : k + 1] + weak)
        return float(logs[-1] - logs[0])


def laplacian_spectrum(
    graph: Graph, count: int, seed: int, tol: float = _RESIDUAL_TOL, dendrogram: Paris | None = None
) -> Spectrum:
    """With the graph's dendrogram it starts from the spectrum of a coarse cut, which is quicker.

    Along a long, thin cluster a random start would not converge at all.
    """
    degrees = np.asarray(graph.sum(axis=1), np.float64).ravel()
    scale = np.where(degrees > 0, degrees, np.inf) ** -0.5
    n = len(scale)
    if n <= max(_DENSE_UP_TO, 4 * (count + _SPARE_VECTORS)):
        dense = graph.toarray() if scipy.sparse.issparse(graph) else graph
        values, vectors = descending_eigh(dense * scale * scale[:, None])
    else:
        scale = scale.astype(graph.dtype)
        block, lowest = _start(graph, scale, count + _SPARE_VECTORS, seed, dendrogram)
        if scipy.sparse.issparse(graph):
            # The filter shifts the diagonal, so that has an entry in every row.
            graph = graph + scipy.sparse.diags_array(np.full(n, 1e-20, graph.dtype), format="csr")
            scaled = with_entries(graph, graph.data * scale[graph.indices])
            scaled.data *= for_each_entry(graph, scale)
        else:
            scaled = graph * scale
            scaled *= scale[:, None]
        values, vectors = _filtered_subspace(scaled, block, lowest, count, tol)
    return Spectrum(np.maximum(0, 1 - values[:count]), vectors[:, :count])


def _start(
    graph: Graph, scale: Array, width: int, seed: int, dendrogram: Paris | None
) -> tuple[Array, float]:
    """Return a first block of vectors, and a guess at the lowest of their eigenvalues."""
    noise = np.random.default_rng(seed).random((len(scale), width), graph.dtype) - 0.5
    if dendrogram is None or not scale.all():
        return noise, 0.5
    pieces = dendrogram.cut(max(_DENSE_UP_TO // 2, 2 * width))
    links = links_between(graph, pieces)
    coarse_scale = links.sum(axis=1) ** -0.5
    values, vectors = descending_eigh(links * coarse_scale * coarse_scale[:, None])
    block = (vectors[:, :width] * coarse_scale[:, None])[pieces] / scale[:, None]
    # A little noise lets in any vector that the pieces cannot show.
    return (block + noise * WEAK / len(scale) ** 0.5).astype(graph.dtype), float(values[width - 1])


def _filtered_subspace(
    matrix: Graph, block: Array, lowest: float, count: int, tol: float
) -> tuple[Array, Array]:
    """Block iteration with a Chebyshev filter, for a spectrum inside [-1, 1].

    Lanczos misses copies of a repeated eigenvalue, and a graph with k components has k of them.
    """
    for _ in range(_MAX_FILTER_ROUNDS):
        unwanted_below = float(np.clip(lowest, 0, 0.999))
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
        lowest = values[-1]
    return values, block.astype(np.float64)


def _chebyshev(matrix: Graph, block: Array, middle: float, radius: float, degree: int) -> Array:
    """The polynomial that is within 1 of 0 on middle +- radius, of the matrix, times the block."""
    gain = block.dtype.type(2 / radius)
    shift, is_sparse = block.dtype.type(middle), scipy.sparse.issparse(matrix)
    if is_sparse:
        matrix = with_entries(matrix, matrix.data * gain)
        matrix.data[matrix.indices == for_each_entry(matrix, np.arange(len(block)))] -= shift * gain

    def step(part: Array) -> Array:
        return matrix @ part if is_sparse else (matrix @ part - shift * part) * gain

    def filtered(part: Array) -> Array:
        # Both kinds of product are quickest if the width is a multiple of eight or of four.
        width, multiple = part.shape[1], 4 if is_sparse else 8
        previous = np.zeros((len(part), width + -width % multiple), part.dtype)
        previous[:, :width] = part
        part = step(previous) / 2
        for _ in range(degree - 1):
            following = step(part)
            following -= previous
            previous, part = part, following
        return part[:, :width]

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


def spectrum_for(graph: Graph, k: int, seed: int, dendrogram: Paris | None = None) -> Spectrum:
    """Return the spectrum for k clusters, with the spare vectors that `diffusion_map` needs."""
    n = graph.shape[0]
    count = min(n, max(k + 1, min(n // 3, 2 * k + 3, k + 20)))
    return laplacian_spectrum(graph, count, seed, dendrogram=dendrogram)


def diffusion_map(spectrum: Spectrum, n_clusters: int) -> Array:
    """Return all the eigenvectors, each faded by its eigenvalue, as float32 rows of length 1.

    Where eigenvalue k is about eigenvalue k + 1, it is chance which of their vectors comes first.
    """
    values = spectrum.values
    fading = np.exp(-values / (values[min(n_clusters, len(values) - 1)] + 1e-3))
    return unit_rows(spectrum.vectors * fading).astype(np.float32)


def cluster_qr(spectrum: Spectrum, n_clusters: int) -> Array:
    """Rotate the leading eigenvectors by a pivoted QR, so that each points at one cluster.

    The method is that of Damle, Minden and Ying (2019).
    """
    vectors = spectrum.vectors[:, :n_clusters]
    pivots = sgeqp3(vectors.T.astype(np.float32))[1][:n_clusters] - 1
    left, _, right = thin_svd(vectors[pivots])
    return (vectors @ (right @ left.T)).argmax(axis=1)
