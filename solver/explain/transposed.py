"""Whether it is the features of a matrix, and not its samples, that lie in subspaces."""

import numpy as np

from solver.algebra.linalg import Array, row_dots, unit_rows
from solver.algebra.partitions import groups
from solver.algebra.rows import DenseRows
from solver.algebra.scatter import scatter_spectrum
from solver.algebra.sparse import Matrix, is_sparse
from solver.graph.index import Index, neighbour_graph
from solver.graph.neighbours import Points
from solver.graph.spectral import cluster_qr, laplacian_spectrum
from solver.prepare.samples import Samples
from solver.prepare.scaling import directions

# A part of the matrix shows it as well as the whole does.
_MOST_FEATURES, _MOST_SAMPLES, _MOST_CLUSTERS = 600, 200, 40
_FEWEST_MEMBERS, _FEWEST_SAMPLES = 8, 6
# Neighbouring pixels or times are alike too, but their singular values fall steadily. Those of a
# subspace stay level, and then drop. Both figures are ratios of squares.
_LEVEL, _DROP = 30, 6
_COUNTS_TRIED, _NEARLY_EQUAL = 3, 0.99
# Of the logarithms of the totals.
_GENE_SPREAD = 0.8


def features_fall_into_subspaces(X: Matrix) -> bool:
    if is_sparse(X):
        return False
    rng = np.random.default_rng(0)
    rows, columns = rng.permutation(len(X))[:_MOST_SAMPLES], rng.permutation(X.shape[1])
    part = directions(np.ascontiguousarray(X[np.ix_(rows, columns[:_MOST_FEATURES])].T))
    # Features with few entries, as rare words are, line up with each other by chance.
    part = part[2 * np.count_nonzero(part, axis=1) > len(rows)]
    most = min(_MOST_CLUSTERS, len(part) // _FEWEST_MEMBERS)
    if most < 2 or len(rows) < _FEWEST_SAMPLES:
        return False
    basis = Samples(DenseRows(part)).basis()
    points = Points(unit_rows(basis.B[:] * basis.S).astype(np.float32), "lines")
    spectrum = laplacian_spectrum(neighbour_graph(Index(points)), most + 1, 0)
    whole = _dimension(part) or min(part.shape)
    for k in 2 + np.argsort(-np.diff(spectrum.values)[1:])[:_COUNTS_TRIED]:
        clusters = groups(cluster_qr(spectrum, k))
        flat = [each for each in clusters if 1 < _dimension(part[each]) < whole]
        if 3 * sum(map(len, flat)) > 2 * len(part) and not _is_a_sequence(X[rows]):
            return True
    return False


def rows_look_like_genes(some: Array) -> bool:
    """Genes differ in their counts by orders of magnitude, and cells by far less."""
    if min(some.shape) < 2 * _FEWEST_MEMBERS or not (some == np.abs(np.rint(some))).all():
        return False
    rows, columns = (np.log(some.sum(axis=axis) + 1.0).std() for axis in (1, 0))
    return bool(rows > max(_GENE_SPREAD, 2 * columns) and np.mean(some == 0) > 0.1)


def _is_a_sequence(X: Array) -> bool:
    """Return whether features repeat those just before them, as the frames of a track do."""
    features = directions(np.ascontiguousarray(X[:, :_MOST_FEATURES].T))
    cosines = (np.abs(row_dots(features[lag:], features[:-lag])) for lag in (1, 2, 3))
    return any(np.median(each) > _NEARLY_EQUAL for each in cosines)


def _dimension(members: Array) -> int:
    """0 unless they fill a subspace."""
    squares = scatter_spectrum(members)[: 3 * len(members) // 4] + 1e-12
    drops = squares[:-1] / squares[1:] * (squares[:-1] * _LEVEL > squares[:1])
    return int(drops.argmax()) + 1 if drops.max(initial=0) > _DROP else 0
