"""Lower bounds on the optimum, proven in float64 from any multiplier.

<L, X> is one for any L whose rows are at most mu long, with |L X^T|_2 <= 1. In a basis, take
L = (Y / S) A^T + D T, with D diagonal and z = D |T_j| / mu. Then a row is feasible if
|y / (mu S)|^2 + z^2 <= 1, the value is <Y, B> + mu z . tails, and

    L X^T = Y Q^T + K,   where K = Y (B - Q)^T + D T T^T is orthogonal to Q.

If |K|_2 <= kappa < 1, the spectral norm is at most 1 once

    Y^T Y + (K^T Y)^T (K^T Y) / (1 - kappa^2) <= I.

A whole basis has no K, and this is just |Y|_2 <= 1.
"""

from dataclasses import dataclass

import numpy as np

from solver.algebra.linalg import Array, descending_eigh, orthonormal_columns, rough_eigh, row_dots
from solver.algebra.rows import pieces, product, stacked, total
from solver.algebra.spectral_bounds import is_bound
from solver.algebra.tall import Product, Tall, columns, cross, formed
from solver.lrr.truncation import TruncatedBasis

# With fewer directions, all the eigenvectors cost little.
_WORTH_GUESSING = 400


def within(gram: Array, subspace: Array | None) -> Array:
    if subspace is None:
        return gram
    return total(lambda rows: subspace[rows].T @ (gram[rows] @ subspace), pieces(*gram.shape))


@dataclass(frozen=True)
class Clip:
    """Multiplies by I + vectors @ change, which lowers to 1 the singular values above it.

    This loses far less of the bound than dividing the whole matrix by its largest singular value.
    """

    vectors: Array
    change: Array

    @classmethod
    def of(cls, gram: Array, subspace: Array | None = None) -> "Clip":
        """Find the clip from Y's Gram matrix. With a `subspace`, it looks only there."""
        squares, vectors = rough_eigh(within(gram, subspace))
        over = squares > 1
        squares, vectors = squares[over], vectors[:, over].astype(gram.dtype)
        vectors = vectors if subspace is None else subspace @ vectors
        # Taken from the Gram matrix, so that tiny columns get corrections that are tiny too.
        change = product(gram, vectors) * ((squares**-0.5 - 1) / squares).astype(gram.dtype)
        return cls(vectors, change.T)

    @classmethod
    def roughly(cls, Y: Array, subspace: Array | None, parts: list[slice]) -> "Clip":
        """Find the clip in Y's own precision, and with no Gram matrix if the subspace is narrow."""
        if subspace is None or 3 * subspace.shape[1] > len(subspace):
            return cls.of(total(lambda rows: Y[rows].T @ Y[rows], parts), subspace)
        seen = formed(Product(Y, subspace), Y.dtype)
        squares, turn = rough_eigh(total(lambda rows: seen[rows].T @ seen[rows], parts))
        squares, turn = squares[squares > 1], turn[:, squares > 1].astype(Y.dtype)
        weighted = turn * ((squares**-0.5 - 1) / squares).astype(Y.dtype)
        return cls(subspace @ turn, total(lambda rows: (seen[rows] @ weighted).T @ Y[rows], parts))

    def __call__(self, Y: Array) -> Array:
        clipped = (Y @ self.vectors) @ self.change
        clipped += Y
        return clipped

    def whole(self, Y: Array) -> Array:
        return stacked(lambda rows: self(Y[rows]), Y.shape, Y.shape[1])


def value(Y: Array, B: Array, axes: Array, z: Array | float, weights: Array | float) -> float:
    """Return the dual value of these rows, each scaled until it is feasible.

    That cannot raise the spectral norm.
    """
    excess = np.sqrt(np.maximum(1, row_dots(ratio := Y / axes, ratio) + z * z))
    return float(((row_dots(Y, B) + z * weights) / excess).sum(dtype=np.float64))


def lower_bound(
    Y: Array,
    z: Array | None,
    truncated: TruncatedBasis,
    mu: float,
    guess: Array | None,
    slack: float,
) -> float:
    """Y is any (n_samples, width) matrix. A truncated basis needs z too, from 0 to 1.

    `guess` may span the directions that need clipping. Trying it costs at most a share `slack`.
    """
    gram, norm, weights = cross(Y, Y), 1.0, np.zeros(len(Y))
    if z is None:
        z, (clip, norm) = weights, _clip_for_a_whole_frame(gram, guess, slack)
    else:
        z = z.astype(np.float64)
        if (
            found := _clip_for_a_truncated_basis(Y, gram, mu * z / truncated.tails, truncated)
        ) is None:
            return 0.0
        clip, norm = found
        weights = mu * np.maximum(
            0, truncated.tails - 2 * truncated.tail_rounding / truncated.tails
        )
    B, axes = truncated.B, mu * truncated.S
    bound = total(
        lambda rows: value(clip(Y[rows].astype(np.float64)), B[rows], axes, z[rows], weights[rows]),
        pieces(*Y.shape),
    )
    return bound / (norm * (1 + truncated.basis.rounding(mu)))


def _clip_for_a_whole_frame(gram: Array, guess: Array | None, slack: float) -> tuple[Clip, float]:
    if guess is not None and _WORTH_GUESSING < len(gram) > 2 * guess.shape[1]:
        clip = Clip.of(gram, orthonormal_columns(product(gram, guess)))
        if is_bound(1 + slack, clip.whole(clip.whole(gram).T)):
            return clip, (1 + slack) ** 0.5
    return Clip.of(gram), 1.0


def _clip_for_a_truncated_basis(
    Y: Array, gram: Array, D: Array, truncated: TruncatedBasis
) -> tuple[Clip, float] | None:
    """Return the clip and the spectral norm that it leaves.

    It is None if the directions outside the basis are too strong.
    """
    basis, kappa = truncated.basis, _norm_outside(D, truncated)
    if kappa >= 1:
        return None
    if basis.Q is None:  # B is Q, and T T^T is known in full.
        rest: Tall = columns(basis.B, slice(truncated.width, None))
        pull = total(lambda rows: rest[rows].T @ (Y[rows] * D[rows, None]), pieces(*basis.B.shape))
        pull *= basis.S[truncated.width :, None] ** 2
        return Clip.of(gram + pull.T @ pull / (1 - kappa**2)), 1.0
    drift, pull = truncated.B[:] - truncated.Q[:], truncated.outside_times(Y * D[:, None])
    drifts, mixed, pulls = cross(drift, drift), cross(drift, pull), cross(pull, pull)

    def condition(C: Array) -> Array | None:
        """Return the condition for Y C in place of Y."""
        inside = C.T @ gram @ C
        squares, vectors = descending_eigh(inside)
        root = vectors * np.sqrt(np.maximum(squares, 0))
        whole = kappa + max(0, np.linalg.eigvalsh(root.T @ drifts @ root)[-1]) ** 0.5
        both = inside @ mixed @ C
        outside = inside @ drifts @ inside + both + both.T + C.T @ pulls @ C
        return inside + outside / (1 - whole**2) if whole < 1 else None

    identity = np.eye(len(gram))
    if (before := condition(identity)) is None:
        return None
    if (after := condition((clip := Clip.of(before))(identity))) is None:
        return None
    return clip, max(1.0, float(np.linalg.eigvalsh(after)[-1])) ** 0.5


def _norm_outside(D: Array, truncated: TruncatedBasis) -> float:
    """A bound on |D T| |T|. Whatever D exceeds some level by is charged at its rows' lengths."""
    strongest, order = truncated.strongest_outside, np.argsort(-D)
    levels, tails = D[order] ** 2, truncated.tails[order] ** 2
    above = np.cumsum(levels * tails) - levels * np.cumsum(tails)
    return float(np.sqrt((levels * strongest + above).min() * strongest))
