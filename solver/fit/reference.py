"""The fitted samples that new ones are compared with. Only a large fit stores a copy of them."""

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix, is_sparse
from solver.predict.novelty import reference_size
from solver.streams.matrices import HeldMatrix
from solver.streams.named import ArrayStream, MatrixStream, Stream

# With more samples, reading them all for a prediction would be slow.
MOST_SAMPLES_REREAD = 100_000


def reference_samples(labels: Array, X: Matrix) -> Array:
    """Draw among the samples that are in a cluster. X is any part of the solved matrix."""
    size = reference_size(X.shape[1], int(labels.max()) + 1, are_sparse=is_sparse(X))
    return np.sort(np.random.default_rng(0).permutation(np.flatnonzero(labels >= 0))[:size])


def reference_streams(samples: Array, X: Matrix) -> dict[str, Stream]:
    rows = MatrixStream(HeldMatrix(X), X.shape, [0])
    return {"reference": rows, "reference_samples": ArrayStream(samples)}
