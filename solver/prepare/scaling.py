"""What `affine` and `normalize` do to samples before the solve."""

from dataclasses import dataclass

import numpy as np

from solver.base.linalg import Array, frobenius, row_blocks, safe_scale, unit_rows


def directions(matrix: Array) -> Array:
    """Rows scaled to length 1, even if squaring their entries would overflow or vanish."""
    result = np.empty_like(matrix)
    for rows in row_blocks(*matrix.shape):
        largest = np.abs(matrix[rows]).max(axis=1, keepdims=True, initial=0)
        result[rows] = unit_rows(matrix[rows] / np.where(largest > 0, largest, 1))
    return result


def signed_roots(matrix: Array) -> Array:
    """Directions after a square root of each entry, which evens out counts and intensities."""
    return directions(np.copysign(np.sqrt(np.abs(matrix)), matrix))


@dataclass(frozen=True)
class Scaling:
    """Affine samples are centred and get one more feature, `lift`, which makes them linear.

    The lift is their root-mean-square length, so that it follows the data's units.
    """

    normalize: bool
    centre: Array | None = None
    lift: float = 0.0

    @classmethod
    def fit(cls, X: Array, *, normalize: bool, affine: bool) -> "Scaling":
        if not affine:
            return cls(normalize)
        scale = safe_scale(X)
        centred = X / scale
        centre = centred.mean(axis=0)
        centred -= centre
        return cls(normalize, centre * scale, (frobenius(centred) / len(X) ** 0.5 or 1) * scale)

    def lifted(self, X: Array) -> Array:
        """The samples before `normalize`. Affine ones are halved, so that they cannot overflow."""
        if self.centre is None:
            return X
        lifted = np.full((len(X), X.shape[1] + 1), self.lift / 2)
        np.subtract(X / 2, self.centre / 2, out=lifted[:, :-1])
        return lifted

    def apply(self, X: Array) -> Array:
        lifted = self.lifted(X)
        if self.normalize:
            return directions(lifted)
        return X if self.centre is None else np.multiply(lifted, 2, out=lifted)
