"""What people would use instead. Each takes samples of length 1, with one setting for all data."""

import warnings
from collections.abc import Iterator

import igraph
import leidenalg
import numpy as np
import scipy.sparse
from sklearn.cluster import HDBSCAN, KMeans, SpectralClustering
from sklearn.decomposition import PCA
from sklearn.metrics import euclidean_distances
from sklearn.neighbors import kneighbors_graph
from sklearn.semi_supervised import LabelSpreading

from solver.algebra.linalg import Array, unit_rows
from solver.graph.spectral import Spectrum, laplacian_spectrum


def k_means(X: Array, k: int, seed: int) -> Array:
    return KMeans(k, n_init=10, random_state=seed).fit_predict(X)


def spectral(X: Array, k: int, seed: int) -> Array:
    with warnings.catch_warnings(action="ignore"):
        return SpectralClustering(k, affinity="nearest_neighbors", random_state=seed).fit_predict(X)


def leiden(X: Array, seed: int, resolution: float = 1) -> Array:
    """Modularity, on 15 neighbours in 50 principal components."""
    scores = PCA(min(50, *X.shape), random_state=seed).fit_transform(X)
    links = kneighbors_graph(scores, 15)
    graph = igraph.Graph(len(X), np.transpose(scipy.sparse.triu(links + links.T).nonzero()))
    kind = leidenalg.RBConfigurationVertexPartition
    found = leidenalg.find_partition(graph, kind, seed=seed, resolution_parameter=resolution)
    return np.array(found.membership)


def hdbscan(X: Array, seed: int) -> Array:
    """BERTopic's recipe: UMAP to 5 dimensions on 15 neighbours, and clusters of 10 or more."""
    from umap import UMAP  # It takes seconds to import.

    with warnings.catch_warnings(action="ignore"):
        points = UMAP(15, 5, "cosine", min_dist=0, random_state=seed).fit_transform(X)
    return HDBSCAN(10, copy=True).fit_predict(points)


def k_shape(X: Array, k: int, seed: int) -> Array:
    """k-Shape (Paparrizos and Gravano, 2015). Padded series are first stretched to one length."""
    times = np.linspace(0, 1, length := X.shape[1])
    X = np.array([np.interp(times, np.linspace(0, 1, len(x)), x) for x in (x[x == x] for x in X)])
    X = unit_rows(X - X.mean(axis=1, keepdims=True))
    spectra, rng = np.fft.rfft(X, 2 * length), np.random.default_rng(seed)
    labels, shifts = rng.integers(k, size=len(X)), np.zeros(len(X), int)
    for _ in range(100):
        places = (np.arange(length) + shifts[:, None]) % (2 * length)
        aligned = np.take_along_axis(np.pad(X, ((0, 0), (0, length))), places, axis=1)
        aligned = unit_rows(aligned - aligned.mean(axis=1, keepdims=True))
        best, before = np.full(len(X), -np.inf), labels.copy()
        for label in range(k):
            members = (
                aligned[before == label] if label in before else X[rng.integers(len(X), size=1)]
            )
            shape = np.linalg.svd(members, full_matrices=False)[2][0]
            shape *= np.sign((members @ shape).sum()) or 1
            correlations = np.fft.irfft(spectra * np.fft.rfft(shape, 2 * length).conj())
            is_better = correlations.max(axis=1) > best
            best[is_better], labels[is_better] = correlations[is_better].max(axis=1), label
            shifts[is_better] = correlations[is_better].argmax(axis=1)
        if np.array_equal(labels, before):
            break
    return labels


def label_spreading(X: Array, known: Array, classes: Array) -> Array:
    """On 10 neighbours. A high alpha suits so few labels better than the default does."""
    partly = np.full(len(X), -1)
    partly[known] = classes
    with warnings.catch_warnings(action="ignore"):
        model = LabelSpreading("knn", n_neighbors=10, alpha=0.9, max_iter=200)
        return model.fit(X, partly).transduction_


def poisson_learning(X: Array, known: Array, classes: Array) -> Array:
    """Calder et al. (ICML 2020), on their graph: 10 neighbours with Gaussian weights."""
    links = kneighbors_graph(X, 10, mode="distance")
    squares = links.data.reshape(len(X), -1) ** 2
    links.data = np.exp(-4 * squares / (squares.max(axis=1, keepdims=True) + 1e-300)).ravel()
    links = scipy.sparse.csr_array(links + links.T) / 2
    degrees, sources = links.sum(axis=1), np.zeros((len(X), classes.max() + 1))
    sources[known, classes] = 1
    sources[known] -= sources[known].mean(axis=0)
    # It iterates until a walk from the known samples has mixed, or 1,000 times.
    scores, walk = np.zeros_like(sources), np.isin(np.arange(len(X)), known) / len(known)
    for step in range(1000):
        scores, walk = (sources + links @ scores) / degrees[:, None], links @ (walk / degrees)
        if step > 50 and np.abs(walk - degrees / degrees.sum()).max() < 1 / len(X):
            break
    return scores.argmax(axis=1)


def auto_sc_embedding(X: Array, k: int) -> Array:
    """AutoSC (Fan et al., NeurIPS 2022) up to its k-means: the widest relative eigengap wins."""

    def relative_gap(spectrum: Spectrum) -> float:
        inside = spectrum.values[:k].mean()
        return float((spectrum.values[k] - inside) / (inside + 1e-6))

    spectra = (laplacian_spectrum(graph, k + 1, 0, tol=1e-5) for graph in _least_squares_graphs(X))
    return unit_rows(max(spectra, key=relative_gap).vectors[:, :k])


def _least_squares_graphs(X: Array) -> Iterator[scipy.sparse.csr_array]:
    n, distances = len(X), euclidean_distances(X)
    for kernel in (X @ X.T, np.exp(-(distances**2) / (2 * distances.mean() ** 2))):
        values, vectors = np.linalg.eigh(kernel)
        for ridge in (0.01, 0.1, 1):
            weights = np.abs((vectors * (values / (values + ridge))) @ vectors.T)
            np.fill_diagonal(weights, 0)
            order = np.argsort(-weights, axis=1)[:, :15]
            for kept in range(5, 16):
                top = np.take_along_axis(weights, order[:, :kept], axis=1)
                top /= np.maximum(top.sum(axis=1, keepdims=True), 1e-300)
                parts = top.ravel(), order[:, :kept].ravel(), np.arange(n + 1) * kept
                links = scipy.sparse.csr_array(parts, (n, n))
                yield (links + links.T) / 2


def evoc(X: Array) -> Array:
    """EVoC takes no count, and gives -1 to what it finds to be noise. It gets one thread."""
    import numba
    from evoc import EVoC

    numba.set_num_threads(1)
    return EVoC(random_state=0).fit_predict(X.astype(np.float32))


def faiss_k_means(X: Array, k: int) -> Array:
    import faiss

    faiss.omp_set_num_threads(1)
    points, model = X.astype(np.float32), faiss.Kmeans(X.shape[1], int(k), seed=0)
    model.train(points)
    return model.assign(points)[1]
