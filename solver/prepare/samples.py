"""The samples as they are solved, and the decompositions that all solves on them share."""

from collections.abc import Callable, Hashable, Iterator
from functools import partial

import numpy as np

from ladmap._errors import InputError
from solver.algebra.linalg import Array
from solver.algebra.rows import Rows, SparseRows
from solver.machine.memory import GIB, basis_bytes, machine_bytes
from solver.machine.threads import cached, once
from solver.prepare.basis import Basis, gram_basis, svd_basis
from solver.prepare.leading import short_basis
from solver.prepare.passes import Passes

# Below this size an SVD costs too little to be worth avoiding.
_SMALLEST_GRAM_ENTRIES = 20_000
# With more directions than this (sparse, dense), a short basis is tried first.
_MOST_FOR_A_WHOLE_BASIS = 1000, 2500
_FIRST_WIDTH = 280


class Samples:
    """`rows` is the given matrix over `scale`, which puts it in safe units.

    `unknown` marks any entries that were imputed. If they are affine, the last feature is the lift.
    Of a tall matrix they are only a `share`, and `whole` gives the passes over all of it.
    """

    def __init__(
        self,
        rows: Rows,
        unknown: Array | None = None,
        is_affine: bool = False,
        whole: Callable[[], Passes] | None = None,
        share: float = 1.0,
    ) -> None:
        self.unknown, self.is_affine, self.whole, self.share = unknown, is_affine, whole, share
        self.rows: Rows
        self.rows, self.scale = rows.in_safe_units()
        self.shape, self.is_sparse = rows.shape, isinstance(rows, SparseRows)
        self.mu_ranges: dict[Hashable, tuple[float, float] | None] = {}
        self._short: dict[int, Basis] = {}

    @property
    def lengths(self) -> Array:
        return self.rows.lengths

    @cached
    def n_used_features(self) -> int:
        """Dense ones that are 0 throughout, as a constant is once centred, must decide nothing."""
        return self.shape[1] if self.is_sparse else max(1, int(self.rows.X.any(axis=0).sum()))

    @cached
    def exact_basis(self) -> Basis:
        return svd_basis(self.rows[:])

    @cached
    def whole_basis(self) -> Basis:
        if not self.lengths.any():
            return svd_basis(np.zeros((self.shape[0], 1)))
        if self.shape[0] * self.n_used_features < _SMALLEST_GRAM_ENTRIES:
            return self.exact_basis
        self._require_room(min(self.shape))
        return gram_basis(self.rows, is_lazy=self.whole is not None)

    def bases(self) -> Iterator[Basis]:
        """Ever wider ones, up to the whole. Each is the same whoever asks for it first."""
        span, level = min(self.shape), 0
        large = span > _MOST_FOR_A_WHOLE_BASIS[not self.is_sparse] and self.lengths.any()
        while large and 3 * (width := _FIRST_WIDTH << level) <= span:
            yield once(self._short, level, partial(self._short_basis, width, level))
            level += 1
        yield self.whole_basis

    def basis(self, width: int = 0) -> Basis:
        """The first that has so many directions, or all that there are."""
        return next(each for each in self.bases() if len(each.S) >= width or not each.n_rest)

    def _short_basis(self, width: int, level: int) -> Basis:
        self._require_room(width)
        return short_basis(self.rows, width, self._short.get(level - 1))

    def _require_room(self, width: int) -> None:
        if self.is_sparse and (needed := basis_bytes(*self.shape, width)) > machine_bytes():
            raise InputError(
                f"This needs {width} directions of the sparse matrix, and so about "
                f"{needed / GIB:.3g} GiB of memory. Lower mu or leave it out, or raise tol."
            )
