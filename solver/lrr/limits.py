"""The values of mu between which Z is neither zero nor an exact fit."""

import numpy as np
from scipy.sparse.linalg import svds

from solver.base.linalg import row_blocks, row_norms, unit_rows
from solver.prepare.samples import Basis, Samples

# A Gram matrix leaves rounding below this share of the top singular value, and data above it.
_CUT_IS_ROUNDING = 1e-6
_DENSE_UP_TO = 100


def smallest_useful_mu(samples: Samples) -> float:
    """Z = 0 is optimal exactly when mu |X unit_rows(X)^T|_2 <= 1."""
    basis = samples.quick_basis
    relative = basis.S / basis.S[0]
    gram = np.zeros((len(relative),) * 2) if len(relative) <= _DENSE_UP_TO else None
    if gram is None:
        pull = unit_rows(basis.B * relative) * relative
        norm = svds(pull, 1, tol=1e-4, return_singular_vectors=False, rng=0)[0]
    else:
        for rows in row_blocks(*basis.B.shape):
            pull = unit_rows(basis.B[rows] * relative) * relative
            gram += pull.T @ pull
        norm = np.linalg.eigvalsh(gram)[-1] ** 0.5
    return 1 / float(norm * basis.S[0]) / samples.scale


def exact_fit_mu(basis: Basis) -> float:
    """From here on Y = B is dual feasible, which makes Z = B B^T optimal. In safe units."""
    blocks = row_blocks(*basis.B.shape)
    return max(float(row_norms(basis.B[rows] / basis.S).max()) for rows in blocks)


def mu_range(samples: Samples) -> tuple[float, float]:
    """Both are 0 if every sample is, as no mu then makes a difference."""
    if not samples.lengths.any():
        return 0.0, 0.0
    basis = samples.quick_basis
    if basis.largest_cut > _CUT_IS_ROUNDING * basis.S[0]:
        basis = samples.exact_basis
    largest = float(np.finfo(np.float64).max)
    low = min(smallest_useful_mu(samples), largest)
    return low, max(low, min(exact_fit_mu(basis) / samples.scale, largest))
