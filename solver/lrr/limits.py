"""The values of mu between which Z is neither zero nor an exact fit."""

import numpy as np

from solver.algebra.linalg import Array, row_norms
from solver.algebra.rows import pieces, total
from solver.algebra.tall import columns
from solver.machine.threads import in_parallel, once
from solver.prepare.basis import Basis
from solver.prepare.samples import Samples

# A Gram matrix leaves rounding below this share of the top singular value, and data above it.
_CUT_IS_ROUNDING = 1e-6
# The strongest pull lies in the leading directions, to far more digits than are reported.
_DIRECTIONS = 100
# On a larger matrix, the weakest directions are not worth an SVD.
_MOST_WORK = 10**8


def smallest_useful_mu(samples: Samples) -> float:
    """Z = 0 is optimal exactly when mu |X unit_rows(X)^T|_2 <= 1."""
    basis, lengths = samples.basis(), samples.lengths
    B, S = columns(basis.B, slice(_DIRECTIONS)), basis.S[:_DIRECTIONS]

    def gram(rows: slice) -> Array:
        block = B[rows] * S
        longest = np.maximum(lengths[rows], row_norms(block))
        pull = block / np.where(longest > 0, longest, 1)[:, None] * (S / S[0])
        return pull.T @ pull

    norm = np.linalg.eigvalsh(total(gram, pieces(*B.shape)))[-1] ** 0.5
    return samples.share / float(norm * S[0]) / samples.scale


def exact_fit_mu(basis: Basis) -> float:
    """Return the least mu, in safe units, at which Z = B B^T is optimal.

    Y = B is then dual feasible.
    """

    def longest(rows: slice) -> float:
        return float(row_norms(basis.B[rows] / basis.S).max())

    return once(vars(basis), "exact mu", lambda: max(in_parallel(longest, pieces(*basis.B.shape))))


def mu_range(samples: Samples) -> tuple[float, float]:
    """Both are 0 if every sample is, as no mu then makes a difference.

    The high end errs low where the weakest directions of a large matrix were never computed.
    Of a tall matrix, both ends are estimated from the samples that were drawn.
    """
    if not samples.lengths.any():
        return 0.0, 0.0
    basis, (n, d) = samples.basis(), samples.shape
    if basis.largest_cut > _CUT_IS_ROUNDING * basis.S[0] and n * d * min(n, d) < _MOST_WORK:
        basis = samples.exact_basis
    high = exact_fit_mu(basis)
    # The directions outside a short basis cannot enter Z before its last one.
    high = max(high, (basis.rest / n) ** 0.5 / float(basis.S[-1]) ** 2)
    largest = float(np.finfo(np.float64).max)
    low = min(smallest_useful_mu(samples), largest)
    return low, max(low, min(high * samples.share / samples.scale, largest))
