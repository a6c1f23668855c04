"""Sparse self-expression: an elastic net for each sample, all solved together.

Sample i minimises  lasso |z|_1 + ridge |z|^2 / 2 + |x_i - X z|^2 / 2  with z_i = 0. An iteration
takes the products of each residual with all the samples. They prove a lower bound, and name the
samples that should join the support. Any multiple t of the residual r gives the bound

    t r . x_i - t^2 |r|^2 / 2 - sum_j (t |r . x_j| - lasso)_+^2 / (2 ridge).
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import structural_rank

from solver.algebra.linalg import EPSILON, Array, frobenius, row_blocks, row_dots, row_norms
from solver.algebra.sparse import Matrix
from solver.convex.active_set import improve
from solver.convex.products import Products, combined
from solver.convex.trace import Iteration, Tracer, relative_gap
from solver.convex.wide_supports import SharedAdmm
from solver.machine.memory import MAX_EXACT_SAMPLES, require_memory
from solver.machine.threads import as_they_come, in_parallel
from solver.prepare.samples import Samples

# A support gains at most this share of its size in an iteration, or else this many samples.
_GROWTH, _FEWEST_ADDED = 0.35, 12
_SYSTEM_ENTRIES, _BYTES_AN_ENTRY = 2**19, 48
# ADMM takes over wider supports than this, once such a share of the samples has them.
_WIDE, _WORTH_A_BASIS, _ADMM_GAIN = 100, 0.2, 0.9


class Weights(NamedTuple):
    """The objective is `mu` times the sum of the samples' problems."""

    lasso: float
    ridge: float
    mu: float


def solve_elastic_net(
    samples: Samples, weights: Weights, tol: float, max_iter: int, tracer: Tracer
) -> tuple[Matrix, Array]:
    """Return a row of coefficients for each sample, and the lengths of the errors."""
    n, left, mu = samples.shape[0], np.flatnonzero(samples.lengths), weights.mu
    state = _State(samples, Products(samples.rows), weights, tol)
    codes = scipy.sparse.csr_array((n, n))
    for iteration in range(1, max_iter + 1):
        parts, blocks = [], state.blocks(codes, left)
        for part in as_they_come(partial(state.advance, codes), blocks):
            parts.append(part)
            tracer.beat()
        before = codes
        if parts:
            moved = np.concatenate(blocks)
            kept = np.delete(np.arange(n), moved)
            codes = scipy.sparse.vstack([*parts, codes[kept]], "csr")[
                np.argsort(np.r_[moved, kept])
            ]
        require_memory(_BYTES_AN_ENTRY * codes.nnz, "ladmap")
        change = frobenius((codes - before).data) / (frobenius(codes.data) or 1)
        upper, lower = mu * float(state.upper.sum()), mu * float(state.lower.sum())
        left = left[~state.is_done[left]]
        if is_last := relative_gap(upper, lower) <= tol or not len(left) or iteration == max_iter:
            lengths, z = _error_lengths(samples, codes), codes.data
            smooth = weights.ridge * z @ z + lengths @ lengths
            upper = mu * float(weights.lasso * np.abs(z).sum() + smooth / 2)
        step, gap = Iteration(iteration, 0.0, 0.0, change), relative_gap(upper, lower)
        tracer.record(step, rank=sparse_rank(codes), objective=upper, gap=gap)
        if is_last:
            break
    return codes, lengths


def sparse_rank(Z: Matrix) -> int:
    """Return the structural rank: the most that a matrix with these entries can have."""
    return int(structural_rank(Z))


def _error_lengths(samples: Samples, codes: Matrix) -> Array:
    """They are taken from the samples themselves, as inner products lose short ones."""
    residuals = scipy.sparse.eye_array(codes.shape[0], format="csr") - codes
    blocks = row_blocks(*samples.shape)
    return np.concatenate(
        in_parallel(lambda x: row_norms(combined(residuals[x], samples.rows)), blocks)
    )


class _State:
    """Each sample's bounds, and how it is to go on. Blocks of samples never share an entry."""

    def __init__(self, samples: Samples, products: Products, weights: Weights, tol: float) -> None:
        self._samples, self._products, self._weights, self._tol = samples, products, weights, tol
        self.upper, self.lower = samples.lengths**2 / 2, np.zeros(products.n)
        self.is_done = np.zeros(products.n, bool)
        self._may_use_admm = np.full(products.n, min(samples.shape) <= MAX_EXACT_SAMPLES)
        self._admm: SharedAdmm | None = None

    def blocks(self, codes: Matrix, samples: Array) -> list[Array]:
        """Samples with supports of like size go together, so that little padding is solved."""
        sizes, (lasso, ridge, _) = np.diff(codes.indptr)[samples], self._weights
        is_wide = (sizes > _WIDE) & self._may_use_admm[samples]
        if not self._admm and is_wide.sum() > _WORTH_A_BASIS * len(self.upper):
            typical = float(np.abs(codes[samples[is_wide]].data).mean())
            self._admm = SharedAdmm(self._samples.whole_basis, lasso, ridge, typical)
        samples, height = samples[np.argsort(sizes, kind="stable")], self._products.block_height
        return [samples[rows] for rows in row_blocks(len(samples), 1, height)]

    def advance(self, codes: Matrix, samples: Array) -> Matrix:
        """Bound those samples' optima, and return better codes for them."""
        support, z = _padded(codes[samples], samples)
        pulls, is_open = self._assess(samples, support, z), ~self.is_done[samples]
        is_wide = is_open & self._may_use_admm[samples] & (np.count_nonzero(z, axis=1) > _WIDE)
        is_wide &= self._admm is not None
        parts = [(~is_open, support[~is_open], z[~is_open])]
        for chosen, method in ((is_wide, self._by_admm), (is_open & ~is_wide, self._by_active_set)):
            if chosen.any():
                own = pulls if chosen.all() else pulls[chosen]
                parts.append((chosen, *method(samples[chosen], support[chosen], z[chosen], own)))
        places = np.argsort(np.concatenate([np.flatnonzero(chosen) for chosen, *_ in parts]))
        stacked = [_compressed(*part[1:], self._products.n) for part in parts]
        return scipy.sparse.vstack(stacked, "csr")[places]

    def _assess(self, samples: Array, support: Array, z: Array) -> Array:
        """Update both bounds, and return each residual's products with all the samples."""
        (lasso, ridge, _), (pulls, squares) = self._weights, self._bound(samples, support, z)
        self.upper[samples] = lasso * np.abs(z).sum(axis=1) + (ridge * row_dots(z, z) + squares) / 2
        self.is_done[samples] = self.upper[samples] <= (1 + self._tol) * self.lower[samples]
        return pulls

    def _bound(self, samples: Array, support: Array, z: Array) -> tuple[Array, Array]:
        """Raise the lower bounds by the residuals of any z. Return their products and squares."""
        (lasso, ridge, _), each = self._weights, np.arange(len(samples))
        combination = np.c_[samples, support], np.c_[np.ones(len(z)), -z]
        pulls = self._products.with_all(_compressed(*combination, self._products.n))
        along, lengths = pulls[each, samples], self._samples.lengths
        squares = np.maximum(along - row_dots(z, pulls[each[:, None], support]), 0)
        # Each product is moved, against us, by what rounding could have done to it.
        reach = lengths[samples] + row_dots(np.abs(z), lengths[support])
        rounding, pulls[each, samples] = 4 * EPSILON * reach, 0
        gain, cost = along - rounding * lengths[samples], squares + rounding * reach
        strongest = np.maximum(pulls.max(axis=1), -pulls.min(axis=1)) + rounding * lengths.max()
        t = np.clip(gain / cost, 0, lasso / strongest)
        lower = t * gain - t * t * cost / 2
        if ridge:
            excess = np.abs(pulls)
            excess -= (lasso - rounding * lengths.max())[:, None]
            np.maximum(excess, 0, out=excess)
            lower = np.maximum(lower, gain - cost / 2 - row_dots(excess, excess) / (2 * ridge))
        self.lower[samples], pulls[each, samples] = np.maximum(self.lower[samples], lower), along
        return pulls, squares

    def _by_active_set(
        self, samples: Array, support: Array, z: Array, pulls: Array
    ) -> tuple[Array, Array]:
        (lasso, ridge, _), each = self._weights, np.arange(len(samples))[:, None]
        width = int(np.count_nonzero(z, axis=1).max())
        support, z = support[:, :width], z[:, :width]
        pulls[each, np.c_[samples, support]] = 0
        added = _strongest(pulls, lasso, max(_FEWEST_ADDED, int(_GROWTH * width)))
        new = pulls[each, added]
        signs = np.c_[np.sign(z), np.sign(new) * (np.abs(new) > lasso)]
        pools, z = np.c_[support, added], np.c_[z, np.zeros(added.shape)]
        for rows in row_blocks(len(z), z.shape[1] ** 2, _SYSTEM_ENTRIES):
            gram = self._products.among(np.c_[samples[rows], pools[rows]])
            H, c = gram[:, 1:, 1:], gram[:, 0, 1:]
            np.einsum("ijj->ij", H)[:] += ridge
            found = improve(H, c, z[rows], signs[rows], lasso)
            # Where no step gains anything, what is left of the gap is rounding.
            self.is_done[samples[rows]] = (found == z[rows]).all(axis=1)
            z[rows], fitted = found, (H @ found[:, :, None])[:, :, 0]
            loss = gram[:, 0, 0] / 2 + row_dots(found, fitted / 2 - c)
            self.upper[samples[rows]] = np.maximum(loss, 0) + lasso * np.abs(found).sum(axis=1)
        return pools, z

    def _by_admm(
        self, samples: Array, support: Array, z: Array, pulls: Array
    ) -> tuple[Array, Array]:
        """A sample goes back to the active set for good once ADMM gains too little on it."""
        assert self._admm
        n, gaps = self._products.n, self.upper[samples] - self.lower[samples]
        start = _compressed(support, z, n).toarray()
        found, smooth = self._admm.improve(samples, start, pulls, self._tol)
        self._bound(samples, np.broadcast_to(np.arange(n), smooth.shape), smooth)
        self._assess(samples, *(padded := _padded(scipy.sparse.csr_array(found), samples)))
        self._may_use_admm[samples] = self.upper[samples] - self.lower[samples] < _ADMM_GAIN * gaps
        return padded


def _strongest(pulls: Array, unit: float, count: int) -> Array:
    """Return the largest entry of each row by size, and `count` - 1 other large ones.

    They are the leaders of the best of many interleaved groups, which takes one quick pass.
    It is in float32, whose range the entries are brought into by their `unit`.
    """
    height, n = pulls.shape
    n_groups = min(n, 8 * count)
    sizes = np.zeros((height, n + -n % n_groups), np.float32)
    np.divide(pulls, unit, out=sizes[:, :n], casting="same_kind")
    sizes = np.abs(sizes, out=sizes).reshape(height, -1, n_groups)
    best = np.argsort(-sizes.max(axis=1), axis=1)[:, :count]
    return sizes[np.arange(height)[:, None], :, best].argmax(axis=2) * n_groups + best


def _padded(codes: Matrix, samples: Array) -> tuple[Array, Array]:
    """Return the rows' indices and values. A short row is filled with its own index, and 0."""
    sizes = np.diff(codes.indptr)
    is_used = np.arange(sizes.max()) < sizes[:, None]
    support, z = np.repeat(samples[:, None], is_used.shape[1], axis=1), np.zeros(is_used.shape)
    support[is_used], z[is_used] = codes.indices, codes.data
    return support, z


def _compressed(support: Array, z: Array, n: int) -> Matrix:
    is_used = z != 0
    starts = np.r_[0, np.cumsum(is_used.sum(axis=1))]
    return scipy.sparse.csr_array((z[is_used], support[is_used], starts), (len(z), n))
