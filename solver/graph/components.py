"""Principal components."""

from dataclasses import dataclass

import numpy as np

from solver.algebra.linalg import Array, descending_eigh

# Components under this share of the first's variance are rounding.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Components:
    """Centred samples are about `scores` times orthonormal axes.

    `variance` and `span` are those of all directions, kept or not.
    """

    scores: Array
    variances: Array
    variance: float
    span: int

    @staticmethod
    def searched(count: int) -> int:
        """Return how many of the strongest uncentred directions hold `count` components."""
        return count + count // 2 + 10

    @classmethod
    def of(cls, coordinates: Array, count: int, variance: float, span: int) -> "Components":
        """Find the components. The coordinates have the strongest of `span` directions first."""
        leading = coordinates[:, : cls.searched(count)]
        leading = leading - leading.mean(axis=0)
        squares, vectors = descending_eigh(leading.T @ leading)
        rank = max(1, int((squares > squares[0] * _NEGLIGIBLE).sum()))
        variances = np.maximum(squares[: min(rank, count)] / len(leading), 1e-100)
        scores = leading @ vectors[:, : len(variances)]
        return cls(scores, variances, variance, rank + span - leading.shape[1])

    def weighted(self, power: float) -> Array:
        """Return the components, with each one's spread raised to `power`."""
        relative = self.variances / self.variances[0]
        return self.scores * (relative ** ((power - 1) / 2) / self.variances[0] ** 0.5)
