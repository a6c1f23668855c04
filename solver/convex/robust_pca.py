"""Robust PCA by Douglas-Rachford splitting: minimise |L|_* + mu |X - L|_1 on the known entries.

The state is M = L + t Y. An iteration clips its singular values at t, which parts it into the two,
and then clips the entries of X - L + t Y at t mu. Any Y with entries up to mu, zeros at the holes
and a spectral norm of at most 1 proves the lower bound <Y, X>.

Dense noise N costs |N|^2 / (2 tau). That makes each entry's cost Huber's, and takes tau |Y|^2 / 2
from the bound.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ladmap._errors import InputError
from solver.algebra.linalg import Array, SkinnySvd, frobenius, row_blocks, row_dots
from solver.convex.douglas_rachford import (
    TIGHTEST_FOR_FLOAT32,
    Balance,
    ConvexProgram,
    Iterate,
    Proof,
)
from solver.convex.spectral_ball import (
    Clipper,
    estimated_root,
    gram_of,
    inward_pull,
    proven_root,
    shrunk,
    shrunk_in_blocks,
)
from solver.prepare.samples import Samples

# The step starts long, which keeps the rank low, and falls by a factor for some iterations.
_FIRST_STEP, _FALL, _FALLS = 2.0, 0.68, 8
_WEIGHT, _RELAXATION = 2.0, 1.65
# A matrix that is so many times as wide as it is high is worked on in blocks that fit a cache.
_WIDE, _BLOCK_ENTRIES, _FEWEST_COLUMNS = 12, 2**17, 512
# So many of the blocks show how far the iterates move.
_WATCHED_BLOCKS = 16


class RobustPca(ConvexProgram):
    """It works on X over its mean entry, with the shorter side first, in blocks of columns.

    `tau` is in the units of `samples.rows`. With several blocks, it holds only M and t Y.
    """

    def __init__(self, samples: Samples, mu: float, tau: float, tol: float) -> None:
        if not 1e-20 < mu < 1e20:
            raise InputError(f"mu = {mu:g} is out of all proportion. For rpca it is below 1.")
        X, unknown = samples.rows[:], samples.unknown
        self._is_turned, self._scale = len(X) > X.shape[1], samples.scale
        self._given = X = X.T if self._is_turned else X
        self._unknown = unknown.T if self._is_turned and unknown is not None else unknown
        self._mu, self._tol, self._usual_mu = mu, tol, max(X.shape) ** -0.5
        is_quick = tol >= TIGHTEST_FOR_FLOAT32 and mu < 1e3 * self._usual_mu
        self._columns = [slice(0, X.shape[1])]
        if is_quick and works_in_blocks(len(X), X.shape[1], tol):
            entries = max(_BLOCK_ENTRIES, _FEWEST_COLUMNS * len(X))
            self._columns = [*row_blocks(X.shape[1], len(X), entries)]
        self._unit = 1.0
        sums = [(np.abs(x).sum(), np.count_nonzero(x), np.vdot(x, x)) for x in self._exact()]
        total, self._n_nonzero, squares = map(float, np.sum(sums, axis=0))
        self._unit = total / (self._n_nonzero or 1) or 1.0
        self._tau, self._size = tau / self._unit, squares**0.5 / self._unit
        self._step = _FIRST_STEP / min(max(mu, self._usual_mu / 4), 2 * self._usual_mu)
        self._hold(np.float32 if is_quick else np.float64)
        self._M = [
            self._boxed(self._X(at).copy(), at) * _RELAXATION for at in range(len(self._columns))
        ]
        self._pushed, self._pushed_at = [M[:0] for M in self._M], self._step
        self._clipper, self._balance, self._count = Clipper(tol), Balance(_WEIGHT), 0
        self._objective, self._pull = np.inf, list[Callable[[Array], Array]]()

    def closed_form(self) -> Proof:
        zero = SkinnySvd.zero(*self._given.shape)
        if self._tau:
            signs = (self._slopes(X) for X in self._exact())
        else:
            weight = min(self._mu, 1 / (self._n_nonzero or 1) ** 0.5)
            signs = (weight * np.sign(X) for X in self._exact())
        best = self._proof(zero, self._lower_bound(signs))
        if self._mu > 2 * self._usual_mu and self._unknown is None and best.gap > self._tol:
            whole = shrunk(self._given / self._unit, 1e-14 * self._size, 0)
            Y = ((whole.U @ whole.V[x].T).clip(-self._mu, self._mu) for x in self._columns)
            return best.best_with(self._proof(whole, self._lower_bound(Y)))
        return best

    def advance(self) -> Iterate:
        step, moved, watched = self._step, 0.0, list[Array]()
        blocks, objective, rank = self._clipper.clip_blocks(self._M, step)
        every = -(-len(self._M) // _WATCHED_BLOCKS)
        for at, (M, clipped) in enumerate(zip(self._M, blocks, strict=True)):
            L = M - clipped
            error = self._on_known(self._X(at) - L, at)
            objective += self._cost(error)
            self._pushed[at] = self._boxed(np.add(error, clipped, out=error), at)
            move = np.subtract(self._pushed[at], clipped, out=clipped)
            moved += frobenius(move) ** 2
            M += np.multiply(move, _RELAXATION, out=move)
            watched += [L] * (at % every == 0)
        self._count, self._pushed_at, self._pull = self._count + 1, step, []
        L, pushed = _joined(watched), _joined(self._pushed[::every])
        self._lengthen(_FALL if self._count <= _FALLS else self._balance.factor(L, pushed, step))
        unit, feasibility = self._unit * self._scale, moved**0.5 / self._size
        self._objective = objective * unit
        return Iterate(
            self._objective, rank, 1 / step / unit, feasibility, _RELAXATION * feasibility
        )

    def estimate(self) -> tuple[float, float]:
        gram, along = self._sums(self._multiplier(), map(self._X, range(len(self._M))))
        lower = self._dual_value(along, gram, max(1.0, estimated_root(gram.astype(self._dtype))))
        return self._objective, lower * self._unit * self._scale

    def prove(self) -> Proof:
        lower = self._lower_bound(Y.astype(np.float64) for Y in self._multiplier())
        if len(self._M) > 1:
            L = shrunk_in_blocks(self._M, self._step)
        elif (Q := self._clipper.subspace) is None:
            L = shrunk(self._M[0], self._step, self._tol)
        else:
            M = self._M[0]
            Q = np.linalg.qr((M @ (Q.T @ M).T).astype(np.float64)).Q
            L = shrunk(Q.T @ M, self._step, self._tol)
            L = replace(L, U=Q @ L.U)
        return self._proof(L, lower)

    def use_float64(self) -> None:
        self._hold(np.float64)
        for at, M in enumerate(self._M):
            self._M[at] = M.astype(np.float64, copy=False)

    def largest_false_error(self, proof: Proof) -> float:
        """Return the largest entry of X - L whose multiplier is below mu, and so will vanish."""
        L, largest = self._turned(proof.factors), 0.0
        for at, (X, columns) in enumerate(zip(self._exact(), self._columns, strict=True)):
            errors = np.abs(self._on_known(X * self._unit - (L.U * L.s) @ L.V[columns].T, at))
            if len(pushed := self._pushed[at]):
                errors *= np.abs(pushed) < 0.999 * self._mu * self._pushed_at
            elif not L.rank:
                return 0.0
            largest = max(largest, float(errors.max()))
        return largest

    def _hold(self, dtype: type) -> None:
        self._dtype = dtype
        self._held: Array | None = (
            next(self._exact()).astype(dtype) if len(self._columns) == 1 else None
        )

    def _X(self, at: int) -> Array:
        if self._held is not None:
            return self._held
        return np.divide(self._given[:, self._columns[at]], self._unit, order="C").astype(
            self._dtype
        )

    def _exact(self) -> Iterator[Array]:
        for at, columns in enumerate(self._columns):
            yield self._on_known(np.divide(self._given[:, columns], self._unit, order="C"), at)

    def _lengthen(self, factor: float) -> None:
        if factor != 1:
            self._step *= factor
            for M, pushed in zip(self._M, self._pushed, strict=True):
                M += (factor - 1) * pushed

    def _multiplier(self) -> Iterator[Array]:
        """At a high rank, a few singular values overshoot for long. Mending them beats scaling."""
        step, is_mended = self._pushed_at, self._clipper.subspace is None
        if is_mended and not self._pull:
            self._pull = [inward_pull(gram_of(self._pushed).astype(self._dtype) / step**2)]
        for at, pushed in enumerate(self._pushed):
            Y = self._pull[0](pushed / step) if is_mended else pushed / step
            yield self._on_known(Y.clip(-self._mu, self._mu, out=Y), at)

    def _on_known(self, block: Array, at: int) -> Array:
        if self._unknown is not None:
            block *= ~self._unknown[:, self._columns[at]]
        return block

    def _boxed(self, block: Array, at: int) -> Array:
        bound = self._mu * self._step
        if self._tau:
            block *= self._step / (self._step + self._tau)
        return self._on_known(block.clip(-bound, bound, out=block), at)

    def _slopes(self, errors: Array) -> Array:
        return (errors / self._tau).clip(-self._mu, self._mu)

    def _cost(self, errors: Array) -> float:
        if not self._tau:
            return self._mu * float(np.abs(errors).sum())
        slopes = self._slopes(errors)
        return float((row_dots(slopes, errors) - self._tau / 2 * row_dots(slopes, slopes)).sum())

    def _sums(self, multiplier: Iterable[Array], data: Iterable[Array]) -> tuple[Array, float]:
        """Return the multiplier's Gram matrix, and its product with the data."""
        gram, along = np.zeros((len(self._given),) * 2), 0.0
        for Y, X in zip(multiplier, data, strict=True):
            gram += Y @ Y.T
            along += float(row_dots(Y, X).sum())
        return gram, along

    def _dual_value(self, along: float, gram: Array, norm: float) -> float:
        """The multiplier is divided by its `norm`, or by more if that raises the bound."""
        penalty = self._tau * float(gram.trace())
        share = 1 / max(norm, penalty / along if along > 0 else norm)
        return share * along - share * share * penalty / 2

    def _lower_bound(self, multiplier: Iterable[Array]) -> float:
        boxed = (Y.clip(-self._mu, self._mu, out=Y) for Y in multiplier)
        gram, along = self._sums(boxed, self._exact())
        return self._dual_value(along, gram, proven_root(gram, sum(self._given.shape), self._tol))

    def _turned(self, L: SkinnySvd) -> SkinnySvd:
        return SkinnySvd(L.V, L.s, L.U) if self._is_turned else L

    def _proof(self, L: SkinnySvd, lower: float) -> Proof:
        """The factors and the errors are of `samples.rows`, and the bounds in the given units."""
        upper, left, squares = float(L.s.sum()), L.U * L.s, []
        for at, (X, columns) in enumerate(zip(self._exact(), self._columns, strict=True)):
            error = self._on_known(X - left @ L.V[columns].T, at)
            upper += self._cost(error)
            squares.append(np.einsum("ij,ij->j" if self._is_turned else "ij,ij->i", error, error))
        lengths = np.sqrt(np.concatenate(squares) if self._is_turned else np.sum(squares, axis=0))
        L, unit = replace(self._turned(L), s=L.s * self._unit), self._unit * self._scale
        return Proof(L, lengths * self._unit, upper * unit, lower * unit)


def works_in_blocks(shorter: int, longer: int, tol: float) -> bool:
    return longer >= _WIDE * shorter and tol >= TIGHTEST_FOR_FLOAT32


def _joined(blocks: list[Array]) -> Array:
    return np.hstack(blocks) if len(blocks) > 1 else blocks[0]
