"""The two bounds on the optimum of  |Z|_* + mu |E|_{2,1}, and the upper one's proof.

The upper bound is the objective of (Z, X - XZ). It is taken in float64 from X itself, so that it
counts whatever a decomposition cut. `dual` proves the lower one.
"""

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from solver.algebra.linalg import Array, SkinnySvd
from solver.algebra.tall import TallSvd
from solver.convex.errors import error_lengths
from solver.convex.trace import Iteration, Tracer, relative_gap
from solver.prepare.samples import Samples


class _HasSingularValues(Protocol):
    @property
    def s(self) -> Array: ...


Factored = TypeVar("Factored", bound=_HasSingularValues, covariant=True)


@dataclass(frozen=True)
class Bounds(Generic[Factored]):
    """The optimum lies between `lower` and `upper`, the objective of `Z`."""

    Z: Factored
    upper: float
    lower: float

    @property
    def rank(self) -> int:
        return len(self.Z.s)

    @property
    def gap(self) -> float:
        return relative_gap(self.upper, self.lower)

    def record(self, step: Iteration, tracer: Tracer) -> None:
        tracer.record(step, rank=self.rank, objective=self.upper, gap=self.gap)


@dataclass(frozen=True)
class Certificate(Bounds[SkinnySvd | TallSvd]):
    error_lengths: Array


def certify(samples: Samples, mu: float, Z: SkinnySvd | TallSvd, lower: float) -> Certificate:
    lengths = error_lengths(samples, Z)
    upper = float(Z.s.sum()) + mu * float(lengths.sum())
    return Certificate(Z, upper, max(lower, _plain_lower_bound(samples, mu)), lengths)


def _plain_lower_bound(samples: Samples, mu: float) -> float:
    """The bound from the samples' own directions: weak, but positive, and tight for a tiny mu."""
    lengths = samples.lengths
    if not lengths.any():
        return 0.0
    return float(lengths.sum()) * min(mu, 1 / float(np.sqrt(len(lengths) * (lengths @ lengths))))
