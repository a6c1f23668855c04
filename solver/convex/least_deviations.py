"""Sparse self-expression with sparse errors: a linear program for each sample.

Sample i minimises  |z|_1 + |b_i - B^T z|_1  with z_i = 0, where B is mu X. An iteration solves that
on a small pool of samples, by the interior-point method of Portnoy and Koenker (1997). Any y with
entries up to 1 proves the lower bound  y . b_i / max(1, max_j |y . b_j|),  and those products name
the samples that should be in the next pool.
"""

from functools import partial

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array, frobenius, row_blocks, row_dots, row_norms, unit_rows
from solver.algebra.sparse import Matrix
from solver.convex.elastic_net import sparse_rank
from solver.convex.trace import Iteration, Tracer, relative_gap
from solver.machine.threads import as_they_come

_FIRST_POOL, _GROWTH = 24, 1.35
_POOL_ENTRIES, _MOST_STEPS, _TO_THE_BOUNDARY = 2**19, 60, 0.995
_TIGHTEST = 1e-12


def solve_least_deviations(
    X: Array, mu: float, tol: float, max_iter: int, tracer: Tracer
) -> tuple[Matrix, Array]:
    """Return a row of coefficients for each sample, and the lengths of the errors."""
    state, (n, d) = _State(mu * X, tol), X.shape
    left, width = np.flatnonzero(state.upper), _FIRST_POOL
    codes = scipy.sparse.csr_array((n, n))
    for iteration in range(1, max_iter + 1):
        width, following = min(width, n - 1), min(int(_GROWTH * width), n - 1)
        blocks = row_blocks(len(left), max(n, (width + 1) * d), _POOL_ENTRIES)
        for _ in as_they_come(partial(state.advance, width, following), [left[x] for x in blocks]):
            tracer.beat()
        before, codes = codes, state.codes()
        change = frobenius((codes - before).data) / (frobenius(codes.data) or 1)
        upper = float(state.upper.sum())
        gap = relative_gap(upper, float(state.lower.sum()))
        step = Iteration(iteration, 0.0, 0.0, change)
        tracer.record(step, rank=sparse_rank(codes), objective=upper, gap=gap)
        if gap <= tol or width == n - 1:
            break
        left, width = np.flatnonzero(state.upper > (1 + tol) * state.lower), following
    lengths = [row_norms(X[rows] - codes[rows] @ X) for rows in row_blocks(n, d)]
    return codes, np.concatenate(lengths)


class _State:
    """Each sample's bounds, its best code, and its next pool."""

    def __init__(self, B: Array, tol: float) -> None:
        self._B, self._directions, self._tol = B, unit_rows(B), tol
        self._sizes = np.abs(B).sum(axis=1)
        self.upper, self.lower = self._sizes.copy(), np.zeros(len(B))
        self._pools: dict[int, Array] = {}
        self._supports, self._values = [np.zeros(0, np.intp)] * len(B), [np.zeros(0)] * len(B)

    def codes(self) -> Matrix:
        starts, n = np.cumsum([0, *map(len, self._values)]), len(self._B)
        parts = np.concatenate(self._values), np.concatenate(self._supports), starts
        return scipy.sparse.csr_array(parts, (n, n))

    def advance(self, width: int, next_width: int, samples: Array) -> None:
        B, each = self._B, np.arange(len(samples))[:, None]
        if samples[0] in self._pools:
            pools = np.array([self._pools[i] for i in samples])
        else:
            pools = _largest(np.abs(self._directions[samples] @ self._directions.T), samples, width)
        atoms, targets = B[pools], B[samples]
        z, y = _interior_point(atoms, targets, max(self._tol / 30, _TIGHTEST))
        # The method never reaches 0 itself. Dropping these costs at most a quarter of the gap.
        allowed = self._tol / 4 * np.abs(row_dots(y, targets)) / max(1, width)
        z[np.abs(z) * (1 + self._sizes[pools]) < allowed[:, None]] = 0
        upper = np.abs(z).sum(axis=1) + np.abs(targets - (z[:, None] @ atoms)[:, 0]).sum(axis=1)
        for row in np.flatnonzero(upper < self.upper[samples]):
            i, used = samples[row], z[row] != 0
            self.upper[i], self._supports[i] = upper[row], pools[row, used]
            self._values[i] = z[row, used]
        pulls = np.abs(y @ B.T)
        pulls[each[:, 0], samples] = 0
        lower = row_dots(y, targets) / pulls.max(axis=1, initial=1)
        self.lower[samples] = np.maximum(self.lower[samples], lower)
        pulls[each, pools] = np.where(z, np.inf, pulls[each, pools])
        self._pools.update(zip(samples.tolist(), _largest(pulls, samples, next_width), strict=True))


def _largest(scores: Array, samples: Array, count: int) -> Array:
    """Return, for each sample, the others with the highest scores, in ascending order."""
    scores[np.arange(len(samples)), samples] = -1
    return np.sort(np.argpartition(-scores, count, axis=1)[:, :count], axis=1)


def _interior_point(atoms: Array, targets: Array, tol: float) -> tuple[Array, Array]:
    """Minimise |z|_1 + |target - atoms^T z|_1 for each row. Return z and the errors' multiplier.

    That is |b - M z|_1, where M is the atoms above an identity. Its dual is to maximise b . y with
    M^T y = 0 and -1 <= y <= 1. The residual is u - v, and the steps are Mehrotra's (1992).
    """
    count, width, d = atoms.shape
    b, z = np.c_[targets, np.zeros((count, width))], np.zeros((count, width))
    y, start = np.zeros_like(b), np.abs(b).mean(axis=1, keepdims=True)
    u, v = np.maximum(b, 0) + start, np.maximum(-b, 0) + start
    for _ in range(_MOST_STEPS if width else 0):
        gaps = row_dots(u, 1 - y) + row_dots(v, 1 + y)
        if not (is_open := gaps > tol * row_dots(b, y)).any():
            return z, y[:, :d].clip(-1, 1)
        rows = slice(None) if is_open.all() else np.flatnonzero(is_open)
        moves = _Newton(atoms[rows], y[rows], u[rows], v[rows]).step(gaps[rows, None])
        for variable, move in zip((z, y, u, v), moves, strict=True):
            variable[rows] += move
    return z, y[:, :d].clip(-1, 1) if width else np.sign(targets)


class _Newton:
    """The linearised conditions u (1 - y) = tau and v (1 + y) = tau, at one iterate."""

    def __init__(self, atoms: Array, y: Array, u: Array, v: Array) -> None:
        self._atoms, self._y, self._u, self._v, d = atoms, y, u, v, atoms.shape[2]
        self._above, self._below = np.maximum(1 - y, 1e-17), np.maximum(1 + y, 1e-17)
        self._weights = 1 / (u / self._above + v / self._below)
        weighted = atoms * np.sqrt(self._weights[:, None, :d])
        self._system = weighted @ weighted.transpose(0, 2, 1)
        diagonal = np.einsum("ijj->ij", self._system)
        diagonal += self._weights[:, d:] + 1e-15 * diagonal

    def step(self, gaps: Array) -> tuple[Array, Array, Array, Array]:
        """Return the moves of z, y, u and v: a prediction towards tau = 0, and its correction."""
        _, dy, du, dv = self._direction(0, 0)
        along_y, along_z = self._lengths(dy, du, dv)
        predicted = row_dots(self._u + along_z * du, self._above - along_y * dy)
        predicted += row_dots(self._v + along_z * dv, self._below + along_y * dy)
        tau = (predicted[:, None] / gaps) ** 3 * gaps / (2 * dy.shape[1])
        dz, dy, du, dv = self._direction(tau + du * dy, tau - dv * dy)
        along_y, along_z = self._lengths(dy, du, dv)
        return along_z * dz, along_y * dy, along_z * du, along_z * dv

    def _direction(self, upper: Array | float, lower: Array | float) -> tuple[Array, ...]:
        atoms, d = self._atoms, self._atoms.shape[2]
        du, dv = upper / self._above - self._u, lower / self._below - self._v
        dy = (dv - du) * self._weights
        ends = self._y + dy
        dz = np.linalg.solve(self._system, atoms @ ends[:, :d, None] + ends[:, d:, None])[:, :, 0]
        dy -= np.c_[(dz[:, None] @ atoms)[:, 0], dz] * self._weights
        return dz, dy, du + self._u * dy / self._above, dv - self._v * dy / self._below

    def _lengths(self, dy: Array, du: Array, dv: Array) -> tuple[Array, Array]:
        """Return the shares of the moves, of y and of the others, that stay inside the bounds."""

        def share(first: Array, second: Array) -> Array:
            nearest = np.maximum(first.max(axis=1), second.max(axis=1))[:, None]
            return _TO_THE_BOUNDARY / np.maximum(nearest, _TO_THE_BOUNDARY)

        return share(dy / self._above, -dy / self._below), share(-du / self._u, -dv / self._v)
