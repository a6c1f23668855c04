"""Clipping a matrix's singular values. What is cut off is the prox of the nuclear norm."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from solver.algebra.linalg import (
    EPSILON,
    Array,
    SkinnySvd,
    descending_eigh,
    rough_eigh,
    row_norms,
    thin_svd,
)
from solver.algebra.spectral_bounds import is_bound, largest_by_lanczos

# A subspace is followed while it is at most this share of the whole.
_NARROW, _SPARE, _SMALLEST_FOLLOWED = 0.25, 12, 80
# Singular vectors serve for at most so many iterations.
_MOST_USES, _NEAR_THE_KINK = 10, 80
# Beyond this many times the radius, a float32 Gram matrix blurs the singular values near it.
_RANGE_OF_FLOAT32 = 200
_ESTIMATING_STEPS, _PROVING_STEPS = 50, 60
# Clipping the entries afterwards gives back a part of the move.
_OVERSHOOT = 1.5


class Clipped(NamedTuple):
    """`nuclear_norm` and `rank` are those of what was cut off."""

    matrix: Array
    nuclear_norm: float
    rank: int


class Clipper:
    """It clips one matrix after another. In float32 it saves work because they differ little."""

    def __init__(self, tol: float) -> None:
        self._tol, self._rank, self._calls, self._due = tol, 0, 0, 0
        self._vectors: Array | None = None

    @property
    def subspace(self) -> Array | None:
        """The leading singular vectors on the shorter side, if only those are being followed."""
        Q = self._vectors
        return Q if Q is not None and Q.shape[1] < len(Q) else None

    def clip(self, M: Array, radius: float) -> Clipped:
        if len(M) > M.shape[1]:
            turned = self.clip(M.T, radius)
            return turned._replace(matrix=turned.matrix.T)
        if M.dtype == np.float64:
            cut, self._vectors = shrunk(M, radius, self._tol), None
            return Clipped(M - cut.dense(), float(cut.s.sum()), cut.rank)
        width = self._rank + self._rank // 4 + _SPARE
        is_narrow = len(M) >= _SMALLEST_FOLLOWED and width <= _NARROW * len(M)
        found = (is_narrow and self._in_a_subspace(M, radius, width)) or self._whole(M, radius)
        self._rank = found.rank
        return found

    def clip_blocks(
        self, blocks: Sequence[Array], radius: float
    ) -> tuple[Iterable[Array], float, int]:
        """Do as `clip` does, to a wide matrix in blocks of columns. They are made in turn."""
        if len(blocks) == 1:
            whole, nuclear_norm, rank = self.clip(blocks[0], radius)
            return [whole], nuclear_norm, rank
        U, values = _beyond(gram_of(blocks), radius)
        left, dtype = U * (1 - radius / values), blocks[0].dtype
        if 2 * len(values) < len(U):
            left, right = left.astype(dtype), U.T.astype(dtype, order="C")
            clipped = (block - left @ (right @ block) for block in blocks)
        else:
            factor = (np.eye(len(U)) - left @ U.T).astype(dtype)
            clipped = (factor @ block for block in blocks)
        return clipped, float((values - radius).sum()), len(values)

    def _in_a_subspace(self, M: Array, radius: float, width: int) -> Clipped | None:
        """Take one step of subspace iteration. Widen the subspace if it has no room to spare."""
        known = (
            np.zeros((len(M), 0), M.dtype) if self._vectors is None else self._vectors[:, :width]
        )
        while width <= _NARROW * len(M):
            drawn = np.random.default_rng(width).random((len(M), width - known.shape[1]), M.dtype)
            Q = np.linalg.qr(np.c_[known, drawn - 0.5]).Q if drawn.size else known
            Q = np.linalg.qr(M @ (Q.T @ M).T).Q
            rows = Q.T @ M
            squares, turn = descending_eigh((double := rows.astype(np.float64)) @ double.T)
            self._vectors = known = Q @ (turn := turn.astype(M.dtype))
            if (rank := int((squares > radius**2).sum())) < width - _SPARE // 3:
                values = np.sqrt(squares[:rank])
                left = known[:, :rank] * (1 - radius / values).astype(M.dtype)
                cut = left @ (turn[:, :rank].T @ rows)
                return Clipped(M - cut, float((values - radius).sum()), rank)
            width *= 2
        return None

    def _whole(self, M: Array, radius: float) -> Clipped:
        """Clipping multiplies M by a function of M M^T, nearly diagonal in the old vectors.

        The formula of Daleckii and Krein corrects for the rest, to first order. That also gives
        back the digits that float32 loses in M M^T.
        """
        Q, self._calls = self._vectors, self._calls + 1
        if Q is None or Q.shape[1] < len(M) or self._calls >= self._due:
            held = M if np.linalg.norm(M) < _RANGE_OF_FLOAT32 * radius else M.astype(np.float64)
            Q = self._vectors = np.ascontiguousarray(rough_eigh(held @ held.T)[1], M.dtype)
            self._due = self._calls + min(_MOST_USES, 1 + 2 * self._calls)
        rows = Q.T @ M
        factor = rows @ rows.T
        # The function has a kink at the radius, where first order is not enough.
        near = np.argsort(np.abs(factor.diagonal() / radius**2 - 1))[:_NEAR_THE_KINK]
        turn = descending_eigh(factor[np.ix_(near, near)])[1].astype(M.dtype)
        Q[:, near], factor[:, near] = Q[:, near] @ turn, factor[:, near] @ turn
        rows[near], factor[near] = turn.T @ rows[near], turn.T @ factor[near]
        squares = factor.diagonal().copy()
        sizes = np.sqrt(np.maximum(squares, radius**2))
        factor *= _slopes(squares, sizes, radius)
        np.fill_diagonal(factor, radius / sizes)
        cut = np.sqrt(squares[squares > radius**2]) - radius
        return Clipped((Q @ factor) @ rows, float(cut.sum()), len(cut))


def _slopes(squares: Array, sizes: Array, radius: float) -> Array:
    """Return the divided differences of min(1, radius / sqrt(x)) between the squares."""
    floored, tiny = np.maximum(squares, radius**2), 1e-12 * radius**2
    slopes = np.abs(floored[:, None] - floored)
    slopes += tiny * (squares > radius**2).astype(squares.dtype)
    slopes /= np.abs(squares[:, None] - squares) + tiny
    slopes /= (sizes[:, None] + sizes) * sizes
    slopes *= (-radius / sizes)[:, None]
    return slopes


def shrunk(M: Array, radius: float, tol: float) -> SkinnySvd:
    """Return what clipping cuts off, in float64. A Gram matrix serves if it loses few digits."""
    if len(M) > M.shape[1]:
        turned = shrunk(M.T, radius, tol)
        return SkinnySvd(turned.V, turned.s, turned.U)
    M = M.astype(np.float64, copy=False)
    if EPSILON * float(np.vdot(M, M)) > 1e-3 * tol * radius**2:
        U, values, V = thin_svd(M)
        rank = int((values > radius).sum())
        return SkinnySvd(U[:, :rank], values[:rank] - radius, V[:, :rank])
    U, values = _beyond(M @ M.T, radius)
    return SkinnySvd(U, values - radius, M.T @ (U / values))


def shrunk_in_blocks(blocks: Sequence[Array], radius: float) -> SkinnySvd:
    """Do as `shrunk` does, to a wide matrix in blocks of columns.

    Each value takes up the length of its vector, so their sum bounds the nuclear norm whatever
    the rounding was.
    """
    U, values = _beyond(gram_of(block.astype(np.float64) for block in blocks), radius)
    atoms, start = np.empty((len(values), sum(block.shape[1] for block in blocks))), 0
    for block in blocks:
        atoms[:, start : (start := start + block.shape[1])] = U.T @ block
    atoms /= (lengths := row_norms(atoms))[:, None]
    return SkinnySvd(U, lengths * (1 - radius / values), atoms.T)


def _beyond(gram: Array, radius: float) -> tuple[Array, Array]:
    """Return the singular vectors on the Gram matrix's side, and the values, that exceed it."""
    squares, U = descending_eigh(gram)
    values = np.sqrt(squares[squares > radius**2])
    return np.ascontiguousarray(U[:, : len(values)]), values


def gram_of(blocks: Iterable[Array]) -> Array:
    """Return M M^T in float64. The mean row is kept apart, or float32 would lose the rest."""

    def of_block(block: Array) -> Array:
        mean = block.mean(axis=0)
        own = block - mean
        mixed = (own @ mean).astype(np.float64) + float(mean @ mean) / 2
        return own @ own.T + (mixed[:, None] + mixed)

    return sum(map(of_block, blocks), start=np.zeros(1))


def inward_pull(gram: Array) -> Callable[[Array], Array]:
    """Return the map that takes those singular values of Y which exceed 1 to somewhat under 1.

    `gram` is Y Y^T, and the map takes any columns of Y.
    """
    squares, U = rough_eigh(gram)
    U, values = U[:, squares > 1].astype(gram.dtype), np.sqrt(squares[squares > 1])
    left = U * np.minimum(1, _OVERSHOOT * (1 - 1 / values)).astype(gram.dtype)
    return lambda Y: Y - left @ (U.T @ Y)


def smaller_gram(Y: Array) -> Array:
    return Y @ Y.T if len(Y) <= Y.shape[1] else Y.T @ Y


def estimated_root(gram: Array) -> float:
    """Return a quick estimate of the largest singular value, from a Gram matrix. It errs low."""

    def times(vector: Array) -> Array:
        return (gram @ vector.astype(gram.dtype)).astype(np.float64)

    return largest_by_lanczos(times, len(gram), _ESTIMATING_STEPS, 0) ** 0.5


def proven_root(gram: Array, n_terms: int, tol: float) -> float:
    """Return an upper bound on the larger of 1 and the spectral norm, within a share of `tol`.

    Each entry of the Gram matrix was a sum of at most `n_terms`.
    """
    guess = max(1, largest_by_lanczos(gram.__matmul__, len(gram), _PROVING_STEPS, 0))
    guess *= 1 + tol / 20
    if not is_bound(guess, gram.copy()):
        guess = max(1.0, float(np.linalg.eigvalsh(gram)[-1]))
    return (guess * (1 + n_terms * EPSILON)) ** 0.5
