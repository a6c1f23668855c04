"""The samples on which graphs are built and judged, and their principal components."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from solver.algebra.linalg import Array, descending_eigh, row_blocks, row_dots
from solver.algebra.rows import DenseRows, Rows, SparseRows
from solver.algebra.sparse import Matrix, is_sparse
from solver.graph.components import Components
from solver.graph.drawing import draw_nodes, lone_copies
from solver.machine.memory import MAX_EXACT_SAMPLES, MOST_COPIED
from solver.machine.threads import cached, once
from solver.models import Model
from solver.prepare.basis import Basis
from solver.prepare.forms.form import Form
from solver.prepare.forms.projection import N_COMPONENTS
from solver.prepare.leading import leading_coordinates
from solver.prepare.prepared import Prepared
from solver.prepare.samples import Samples
from solver.prepare.scaling import FEW_DIMENSIONS, directions, signed_roots

T = TypeVar("T")

# A short basis has room for a Z with so many directions a cluster.
_WIDTH_PER_CLUSTER = 6
# Of many nodes, so many show what their clusters are like, and which graphs suit those.
SURVEYED, _WEIGHED_PER_CLUSTER = 2000, 26


@dataclass(frozen=True)
class Nodes:
    """`rows` of the prepared matrix: its distinct samples, or about `limit` of them.

    They are seen in a basis of at least `width` directions, if the data has so many.
    `noise_points` marks the samples that belong to no cluster.
    """

    prepared: Prepared
    rows: Array
    limit: int
    seed: int
    noise_points: Array
    width: int = 0
    _remembered: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def draw(
        cls, prepared: Prepared, limit: int, seed: int, noise_points: Array | None = None
    ) -> "Nodes":
        samples, originals = prepared.samples, prepared.repaired.originals
        usable = (samples.lengths > 0) & (originals == np.arange(len(originals)))
        noise_points = np.zeros(len(usable), bool) if noise_points is None else noise_points
        rows = draw_nodes(samples.rows, usable & ~noise_points, limit, seed)
        if usable.sum() <= limit:
            rows = np.union1d(rows, lone_copies(samples.rows, originals, rows))
        return cls(prepared, rows, limit, seed, noise_points)

    def remember(self, key: Hashable, work: Callable[[], T]) -> T:
        """Do the work once.

        It must not depend on mu, because every job on these nodes shares it.
        """
        return once(self._remembered, key, work)

    def with_every_sample(self) -> "Nodes":
        """Return nodes with no sample left out, for a graph that is given whole."""
        if (n := self.samples.shape[0]) <= self.limit:
            return self
        draw = partial(Nodes.draw, self.prepared, n, self.seed, self.noise_points)
        return self.remember("every sample", draw)

    def for_count(self, n_clusters: int) -> "Nodes":
        """Return the nodes in a basis that has room for a Z with so many clusters."""
        width = _WIDTH_PER_CLUSTER * n_clusters
        if self.samples.basis(width) is self.basis:
            return self
        return self.remember(("width", width), lambda: replace(self, width=width))

    def part(self, size: int) -> "Nodes":
        """Return so many of many nodes, on which a choice is quick to make. Few are all kept."""
        if not self.are_many or size >= self.size:
            return self
        rows = self.rows[np.linspace(0, self.size, size, endpoint=False, dtype=int)]
        return self.remember(("part", size), lambda: replace(self, rows=rows))

    def for_weighing(self, n_clusters: int) -> "Nodes":
        """In few dimensions every graph is cheap, and a part would blur the gaps between shapes."""
        if self.basis.span <= FEW_DIMENSIONS:
            return self
        return self.part(max(SURVEYED, _WEIGHED_PER_CLUSTER * n_clusters))

    def places_of(self, part: "Nodes") -> Array:
        return np.searchsorted(self.rows, part.rows)

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def are_many(self) -> bool:
        return self.size > MAX_EXACT_SAMPLES

    @property
    def samples(self) -> Samples:
        return self.prepared.samples

    @property
    def X(self) -> Matrix:
        """The nodes' rows of the prepared matrix. If those are all its rows, it is no copy."""
        X = self.prepared.X
        return X if self.size == X.shape[0] else X[self.rows]

    @property
    def form(self) -> Form:
        return self.prepared.repaired.form

    @property
    def basis(self) -> Basis:
        return self.samples.basis(self.width)

    def mu_range(self, model: Model) -> tuple[float, float] | None:
        return once(self.samples.mu_ranges, model, lambda: model.mu_range(self.samples))

    @cached
    def coordinates(self) -> Array:
        """The nodes' rows of B."""
        return self.basis.B[self.rows]

    @cached
    def directions(self) -> Array:
        """The nodes at length 1, in the data's singular basis. A short one leaves out a part."""
        scaled = self.coordinates * self.basis.S
        if self.basis.n_rest:
            return scaled / self.samples.lengths[self.rows, None]
        return directions(scaled)

    @cached
    def energy(self) -> Array:
        """The mean square of each column of `directions`."""
        return row_dots(self.directions.T, self.directions.T) / len(self.rows)

    @cached
    def outside(self) -> Array:
        """The share of each node's energy that `directions` leaves out."""
        shares = np.maximum(0, 1 - row_dots(self.directions, self.directions))
        return shares * bool(self.basis.n_rest)

    @cached
    def lengths(self) -> Array:
        """The samples' lengths before `normalize`, relative to the longest."""
        return self.prepared.scaling.relative_lengths(self.X)

    def of_directions(self, count: int) -> Components:
        return self.remember(count, lambda: self._components(count, np.ones(len(self.rows))))

    def as_uploaded(self, count: int) -> Components:
        return self.remember(("uploaded", count), lambda: self._components(count, self.lengths))

    def as_they_lie(self, count: int) -> Components:
        """Return the components of the samples at their own lengths, unless those are arbitrary."""
        return self.of_directions(count) if self.form.is_scale_free else self.as_uploaded(count)

    def of_roots(self, count: int) -> Components:
        def find() -> Components:
            roots = self._roots()
            return Components.of(roots, count, float(roots.var(axis=0).sum()), roots.shape[1])

        return self.remember(("roots", count), find)

    def _components(self, count: int, lengths: Array) -> Components:
        mean = lengths @ self.directions / len(lengths)
        leading = self.directions[:, : Components.searched(count)] * lengths[:, None]
        variance = float(np.mean(lengths**2) - mean @ mean)
        if variance < 1e-6:  # The difference has cancelled.
            variance = float((self.directions * lengths[:, None]).var(axis=0).sum())
        return Components.of(leading, count, variance, self.basis.span)

    def _roots(self) -> Array:
        """The leading coordinates of the nodes, after a square root of each entry."""
        if (
            not is_sparse(X := self.prepared.X)
            and len(self.rows) * X.shape[1] > MOST_COPIED
            and X.shape[1] > X.shape[0]
        ):
            return _roots_by_columns(X, self.rows)
        roots = signed_roots(X[self.rows])
        centre, n = roots.mean(axis=0), len(self.rows)
        few = min(roots.shape) <= 3 * N_COMPONENTS
        if is_sparse(roots):
            centred: Rows = SparseRows(roots, np.ones(n), centre)
        else:
            roots -= centre
            centred = DenseRows(roots if few else roots.astype(np.float32))
        if not few and centred.lengths.max() > 1e-6:
            return leading_coordinates(centred, N_COMPONENTS)
        basis = Samples(centred).basis() if few else None
        return basis.B[:] * basis.S if basis and len(basis.S) else np.zeros((n, 1))


def _roots_by_columns(X: Array, rows: Array) -> Array:
    """Do as `Nodes._roots` does, through the Gram matrix of a wide X, which is never copied."""
    gram = np.zeros((len(rows), len(rows)))
    for columns in row_blocks(X.shape[1], len(rows), 2**22):
        roots = np.copysign(np.sqrt(np.abs(block := X[rows, columns]) / X.shape[1]), block)
        gram += roots @ roots.T
    gram /= np.outer(lengths := np.sqrt(np.where(gram.diagonal(), gram.diagonal(), 1)), lengths)
    gram -= gram.mean(axis=0)
    squares, vectors = descending_eigh(gram - gram.mean(axis=1, keepdims=True))
    return (vectors * np.sqrt(squares.clip(0)))[:, : 3 * N_COMPONENTS]
