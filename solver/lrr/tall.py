"""The solver for tall matrices. Each iteration is one pass over blocks of samples, and a proof.

`kernel.py` has the notation. With H the sum of l l^T, and G = S A^T H A S:

    the objective is  |W|_* + mu sum |t l|,   where W has the columns (A / S)^T K l;
    a lower bound is  sum l . x / sqrt(max(1, the largest eigenvalue of G));
    the gradient in M is  (I - G) / 2.

M follows that gradient, projected on M >= 0. It does so in a metric in which the step would be
Newton's if all samples had one t, and with the length of Barzilai and Borwein (1988).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from solver.algebra.linalg import EPSILON, Array, descending_eigh, frobenius, row_norms, thin_svd
from solver.convex.trace import Iteration, Tracer
from solver.lrr.certificate import Bounds
from solver.lrr.kernel import Kernel, Sums
from solver.lrr.truncation import usual_error
from solver.prepare.basis import GRAM_FLOOR
from solver.prepare.passes import Passes

# Smoothing the errors' lengths at 0 costs at most an eighth of this share of the tolerance.
_SMOOTHING, _EASING = 2, 3
# Of mu times the top singular value. Beyond the first Z is 0, and beyond the second it fits all.
_USEFUL_MU = 1e-12, 1e12
# An eigenvalue of M under this is none.
_NEGLIGIBLE = 1e-10
_FIRST_STEP, _STEPS, _BACKTRACKING = 1.0, (1e-3, 1e3), 0.25
# A step is taken back if it costs more than each of so many before it.
_MEMORY = 10
# The solve ends if so many passes have not narrowed the gap by a tenth.
_PATIENCE = 100
_MOST_PROJECTIONS, _SETTLED = 100, 0.03


@dataclass(frozen=True)
class TallZ:
    """Z = U diag(s) V^T, from which any sample's rows of U and V can be made.

    The kernel is that of the samples over `unit`.
    """

    kernel: Kernel
    unit: float
    to_u: Array
    s: Array
    to_v: Array

    def left(self, X: Array) -> Array:
        return X / self.unit @ self.to_u

    def right(self, X: Array) -> Array:
        return self.kernel.fits(X / self.unit) @ self.to_v

    def errors(self, X: Array) -> Array:
        return X - self.kernel.fits(X / self.unit) @ self.kernel.axes.T * self.unit

    def error_lengths(self, X: Array) -> Array:
        return row_norms(self.errors(X) / self.unit) * self.unit

    def to_arrays(self) -> dict[str, Array]:
        """Stored fits hold these, so `from_arrays` must always read them."""
        kernel = self.kernel
        arrays = {
            "axes": kernel.axes,
            "values": kernel.values,
            "to_u": self.to_u,
            "to_v": self.to_v,
        }
        arrays["scalars"] = np.array([kernel.mu, kernel.floor, self.unit])
        return {name: np.ascontiguousarray(array) for name, array in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], s: Array) -> Self:
        (mu, floor, unit), axes, values = arrays["scalars"], arrays["axes"], arrays["values"]
        to_u, to_v = arrays["to_u"], arrays["to_v"]
        if (axes.shape, to_u.shape[1], to_v.shape) != (
            (len(to_u), len(values)),
            len(s),
            (len(values), len(s)),
        ):
            raise ValueError("the factors of Z have the wrong shapes")
        return cls(Kernel(axes, values, mu, floor), unit, to_u, s, to_v)


@dataclass(frozen=True)
class _Spectrum:
    """The singular values of n samples, over the largest, which is the `unit`, and their axes.

    Z may use only the first `rank`. The others are lost in the rounding of a Gram matrix.
    """

    n: int
    unit: float
    values: Array
    axes: Array
    rank: int

    @classmethod
    def of(cls, passes: Passes, tracer: Tracer) -> Self:
        n, gram = passes.total(_Gram(), tracer.beat)
        squares, axes = descending_eigh(gram if gram.any() else np.eye(len(gram)))
        relative = np.maximum(squares, 0) / squares[0]
        return cls(n, squares[0] ** 0.5, relative**0.5, axes, int((relative > GRAM_FLOOR).sum()))

    @property
    def S(self) -> Array:
        return self.values[: self.rank]

    @property
    def A(self) -> Array:
        return self.axes[:, : self.rank]


@dataclass(frozen=True)
class _Gram:
    def __call__(self, X: Array) -> tuple[int, Array]:
        return len(X), X.T @ X


class _Point(NamedTuple):
    """M, and the G and the smoothed objective that a pass has found there."""

    M: Array
    G: Array
    cost: float


def solve_tall(
    passes: Passes, mu: float, tol: float, max_iter: int, tracer: Tracer
) -> Bounds[TallZ]:
    """The result is in the units of the `passes`."""
    data = _Spectrum.of(passes, tracer)
    passes, mu, S = replace(passes, scale=passes.scale * data.unit), mu * data.unit, data.S
    useful_mu = float(np.clip(mu, *_USEFUL_MU))
    length = usual_error(S, float((data.values[data.rank :] ** 2).sum()), data.n, useful_mu)
    # This M is optimal if all errors are equally long.
    M = np.diag(np.maximum(0, 1 - length / useful_mu / S**2))
    usual_root = (np.trace(M) / useful_mu / data.n + length) / useful_mu
    smoothing = tol
    best, lower, gaps, taken = None, 0.0, list[float](), list[_Point]()
    step, change = _FIRST_STEP, 0.0
    for iteration in range(1, max_iter + 1):
        kernel = _kernel_of(M, data, useful_mu, _SMOOTHING * smoothing * usual_root)
        sums = Sums._make(passes.total(kernel, tracer.beat))
        Z = _factors(kernel, sums, data)
        rounding = 4 * EPSILON * data.n**0.5 * frobenius(Z.to_u)  # That of X - XZ.
        upper = float(Z.s.sum()) + mu * (sums.errors + rounding)
        lower = max(lower, _lower_bound(kernel, sums, data, min(1, mu / useful_mu)))
        if best is None or upper < best.upper:
            best = Bounds(Z, upper, lower)
        best = replace(best, lower=lower)
        gaps.append(best.gap)
        best.record(Iteration(iteration, 1 / step, 0.0, change), tracer)
        if best.gap <= tol or (len(gaps) > _PATIENCE and best.gap > 0.9 * gaps[-_PATIENCE]):
            break
        G = (data.A * S).T @ sums.multipliers @ (data.A * S)
        point = _Point(M, G, sums.cost + np.trace(M) / 2)
        if taken and point.cost > max(each.cost for each in taken) * (1 + 1e-12):
            M = taken[-1].M + _BACKTRACKING * (M - taken[-1].M)
        else:
            taken = [*taken[1 - _MEMORY :], point]
            M, step = _descended(taken, sums.n_nonzero / sums.stiffness / S**2, step)
        # Less smoothing than the gap calls for would only make the problem harder.
        wanted = float(np.clip(best.gap / _EASING, tol, 0.1))
        if not 1 / _EASING < wanted / smoothing < _EASING or wanted == tol < smoothing:
            smoothing, taken = wanted, [each._replace(cost=np.inf) for each in taken]
        change = frobenius(M - taken[-1].M) / len(M) ** 0.5
    assert best is not None
    return best


def _kernel_of(M: Array, data: _Spectrum, mu: float, floor: float) -> Kernel:
    """An SVD of K's root keeps the digits of its weak directions."""
    weights, vectors = descending_eigh(M)
    kept = weights > _NEGLIGIBLE
    turn, roots, _ = thin_svd(data.S[:, None] * vectors[:, kept] * np.sqrt(weights[kept]))
    return Kernel(data.A @ turn, roots**2, mu, floor)


def _factors(kernel: Kernel, sums: Sums, data: _Spectrum) -> TallZ:
    """W W^T follows from the sum of the fits' squares, and its root's SVD has Z's values."""
    to_w = data.A.T @ kernel.axes / data.S[:, None]
    sizes = np.maximum(np.sqrt(np.diag(sums.fits)), 1e-150)
    squares, turn = descending_eigh(sums.fits / sizes / sizes[:, None])
    left, s, _ = thin_svd(to_w * sizes @ turn * np.sqrt(np.maximum(squares, 0)))
    kept = s > _NEGLIGIBLE * s.max(initial=0)
    left, s = left[:, kept], s[kept]
    return TallZ(kernel, data.unit, data.A / data.S @ left, s, to_w.T @ left / s)


def _lower_bound(kernel: Kernel, sums: Sums, data: _Spectrum, shortening: float) -> float:
    """Shortening all multipliers until G <= I loses a share of all their value.

    It is often enough to shorten their parts in the kernel's axes, which hold little of it.
    """
    H, root = sums.multipliers * shortening**2, data.axes * data.values
    inside = kernel.axes @ (kernel.axes.T @ root)
    rounding = 4 * EPSILON * (len(H) + np.trace(H))

    def norm(share: float) -> float:
        pull = root - share * inside
        return max(1, np.linalg.eigvalsh(pull.T @ H @ pull)[-1] + rounding) ** 0.5

    whole = norm(0)
    share = 1 - 1 / whole
    best = max(sums.value / whole, (sums.value - share * sums.value_inside) / norm(share))
    return float(best * shortening / (1 + rounding))


def _descended(taken: list[_Point], shifts: Array, step: float) -> tuple[Array, float]:
    """Return the next M, and the length of the step. `shifts` is t S^-2 for a usual t."""
    M, G, _ = taken[-1]
    sizes, basis = np.linalg.eigh(M + np.diag(shifts))
    sizes = np.maximum(sizes, EPSILON * sizes[-1])
    curvatures = 1 / sizes + 1 / sizes[:, None]
    if len(taken) > 1:
        moved, turned = (basis.T @ x @ basis for x in (M - taken[-2].M, taken[-2].G - G))
        squared = np.vdot(turned, turned / curvatures) or 1
        step = float(np.clip(np.vdot(moved, turned) / squared, *_STEPS))
    start = basis.T @ M @ basis
    target = start + step * (basis.T @ G @ basis - np.eye(len(G))) / curvatures
    root = basis @ _root_of_nearest(target, start, curvatures, sizes)
    return root @ root.T, step


def _root_of_nearest(target: Array, start: Array, weights: Array, sizes: Array) -> Array:
    """Return a root of the M >= 0 that is nearest to `target`, in squares with those `weights`.

    It is found by ADMM from `start`, in the units that even out the weights best.
    """
    scale = sizes**0.25
    units = scale * scale[:, None]
    weights, target, start = weights * units**2, target / units, start / units
    penalty, nearest, dual = np.median(weights), start, np.zeros_like(start)
    for _ in range(_MOST_PROJECTIONS):
        free = (weights * target + penalty * (nearest - dual)) / (weights + penalty)
        values, vectors = np.linalg.eigh(free + dual)
        root = vectors * np.sqrt(np.maximum(values, 0))
        before, nearest = nearest, root @ root.T
        dual += free - nearest
        unsettled = np.vdot(weights, (free - nearest) ** 2 + (nearest - before) ** 2)
        if unsettled <= _SETTLED**2 * np.vdot(weights, (nearest - start) ** 2):
            break
    return scale[:, None] * root
