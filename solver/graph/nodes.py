"""The samples on which graphs are built and judged, and their principal components."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sklearn.utils.extmath import randomized_svd

from solver.base.linalg import Array, descending_eigh, row_norms, safe_scale
from solver.graph.landmarks import draw_graph_samples
from solver.prepare.prepared import Prepared
from solver.prepare.samples import Samples
from solver.prepare.scaling import directions, signed_roots

# Components under this share of the first's variance are rounding.
_NEGLIGIBLE = 1e-12
# Documents need about so many, however few their topics.
ROOT_COMPONENTS = 100


@dataclass(frozen=True)
class Components:
    """Centred samples are about `scores` times orthonormal axes.

    `variance` and `span` are those of all directions, kept or not.
    """

    scores: Array
    variances: Array
    variance: float
    span: int

    @classmethod
    def of(cls, coordinates: Array, count: int) -> "Components":
        """From coordinates whose strongest directions come first."""
        centred = coordinates - coordinates.mean(axis=0)
        leading = centred[:, : count + count // 2 + 10]
        squares, vectors = descending_eigh(leading.T @ leading)
        rank = max(1, int((squares > squares[0] * _NEGLIGIBLE).sum()))
        span, n = rank + centred.shape[1] - leading.shape[1], len(centred)
        kept = min(rank, count)
        variances = np.maximum(squares[:kept] / n, 1e-100)
        return cls(leading @ vectors[:, :kept], variances, np.vdot(centred, centred) / n, span)

    def weighted(self, count: int, power: float) -> Array:
        """The first components, each with its spread raised to `power`."""
        relative = self.variances[:count] / self.variances[0]
        return self.scores[:, :count] * (relative ** ((power - 1) / 2) / self.variances[0] ** 0.5)


@dataclass(frozen=True)
class Nodes:
    """`rows` of the prepared matrix: first the landmarks, and then any bridges.

    A search solves `samples`, which is all the samples unless they are many. `at` is where
    `rows` are in it.
    """

    prepared: Prepared
    rows: Array
    n_landmarks: int
    samples: Samples
    at: Array

    @classmethod
    def draw(cls, prepared: Prepared, limit: int, seed: int) -> "Nodes":
        samples = prepared.samples
        usable = (samples.lengths > 0) & (prepared.mended.originals == np.arange(len(samples.X)))
        landmarks, bridges = draw_graph_samples(samples.X, usable, limit, seed)
        rows = np.r_[landmarks, bridges]
        if len(samples.X) <= 2 * limit or not len(rows):
            return cls(prepared, rows, len(landmarks), samples, rows)
        return cls(prepared, rows, len(landmarks), Samples(samples.X[rows]), np.arange(len(rows)))

    @property
    def landmarks(self) -> Array:
        return self.rows[: self.n_landmarks]

    @property
    def stand_in(self) -> bool:
        """Whether `samples` is only a part of the matrix."""
        return self.samples is not self.prepared.samples

    def rows_in(self, matrix: Array) -> Array:
        """Where the nodes are in a matrix with a row for each of `samples`, or of all samples."""
        return self.rows if len(matrix) == len(self.prepared.X) else self.at

    @cached_property
    def directions(self) -> Array:
        """The nodes at length 1, in the data's singular basis."""
        basis = self.samples.quick_basis
        return directions(basis.B[self.at] * basis.S)

    @cached_property
    def lengths(self) -> Array:
        """Before `normalize`, and relative to the longest."""
        unscaled = self.prepared.scaling.lifted(self.prepared.X[self.rows])
        lengths = row_norms(unscaled / safe_scale(unscaled))
        return lengths / lengths.max()

    def of_directions(self, count: int) -> Components:
        return Components.of(self.directions, count)

    def as_uploaded(self, count: int) -> Components:
        return Components.of(self.directions * self.lengths[:, None], count)

    def of_roots(self, count: int) -> Components:
        return Components.of(self._roots, count)

    @cached_property
    def _roots(self) -> Array:
        """The leading coordinates of the nodes, after a square root of each entry."""
        roots = signed_roots(self.prepared.X[self.rows]).astype(np.float32)
        roots -= roots.mean(axis=0)
        if min(roots.shape) > 3 * ROOT_COMPONENTS:
            left, values, _ = randomized_svd(roots, ROOT_COMPONENTS, n_iter=2, random_state=0)
            return (left * values).astype(np.float64)
        basis = Samples(roots.astype(np.float64)).quick_basis
        return basis.B * basis.S if len(basis.S) else roots[:, :1].astype(np.float64)
