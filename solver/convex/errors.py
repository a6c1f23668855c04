"""The length of each sample's error X - XZ, for a Z in factors. It is taken from X, in float64."""

import numpy as np

from solver.algebra.linalg import Array, SkinnySvd, row_blocks, row_dots, row_norms
from solver.algebra.rows import stacked
from solver.algebra.tall import TallSvd, cross, formed, times
from solver.prepare.samples import Samples

# Of a sample's squared length: what rounding can take from a tail that is found by subtraction.
TAIL_ROUNDING = 1e-13
# Up to so many entries, a sparse matrix's errors are formed, which loses no digits.
_FORMED_ERRORS = 2**21


def error_lengths(samples: Samples, Z: SkinnySvd | TallSvd) -> Array:
    if not len(Z.s):
        return samples.lengths
    by_products = samples.is_sparse and samples.shape[0] * samples.shape[1] > _FORMED_ERRORS
    return (_lengths_by_products if by_products else _formed_lengths)(samples, Z)


def _formed_lengths(samples: Samples, Z: SkinnySvd | TallSvd) -> Array:
    X = samples.rows
    atoms = (X.transposed_times(Z.U) * Z.s).T

    def lengths(rows: slice) -> Array:
        error = Z.V[rows] @ atoms
        error -= X[rows]
        return row_norms(error)

    return stacked(lengths, X.shape[:1], X.shape[1])


def _lengths_by_products(samples: Samples, Z: SkinnySvd | TallSvd) -> Array:
    """The square of each is expanded, and rounded up. Short ones would cancel, and are formed."""
    X, U, V = samples.rows, formed(Z.U) * Z.s, formed(Z.V)
    image, own = X.gram_times(U), samples.lengths**2
    fitted = row_dots(formed(times(V, cross(U, image))), V)
    squares = own - 2 * row_dots(V, image) + fitted
    lengths = np.sqrt(np.maximum(squares, 0) + TAIL_ROUNDING * (own + fitted))
    if len(short := np.flatnonzero(squares < 1e-6 * own)):
        atoms = X.transposed_times(U).T
        for rows in row_blocks(len(short), X.shape[1], 2**22):
            lengths[short[rows]] = row_norms(V[short[rows]] @ atoms - X[short[rows]])
    return lengths
